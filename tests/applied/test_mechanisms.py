"""Each variant, rule and tuned constant of self-tuning does better on the problem made for it than its absence."""

import pytest
from switches import MECHANISMS, measure

LEAST_GAIN = {"error": 1.01}  # and a tenth of anything that is counted


@pytest.mark.parametrize("mechanism", MECHANISMS, ids=lambda mechanism: mechanism.name)
@pytest.mark.slow
def test_it_earns_its_place(mechanism):
    cases = mechanism.cases()
    with_it = measure(cases)[mechanism.buys]
    with mechanism.switched_off():
        without = measure(cases)[mechanism.buys]
    assert without > LEAST_GAIN.get(mechanism.buys, 1.1) * with_it
