"""The adversary of Theorems E and F builds real stages, and is strong enough to matter."""

import numpy as np
import pytest

from rankstage.reports.claims import ledger, occurred_noise
from rankstage.reports.claims.occurred_noise import WRONG_VERSIONS_OF_E, WRONG_VERSIONS_OF_F, is_caught
from rankstage.theory import bounds, noise_bounds

WRONG = WRONG_VERSIONS_OF_E | WRONG_VERSIONS_OF_F


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", WRONG)
def test_each_wrong_version_is_caught(name, seed):
    assert is_caught(WRONG[name], 1, seed)


@pytest.mark.parametrize("id", ["theorem-e", "theorem-f"])
def test_the_adversary_comes_near_the_true_bound(id):
    record = ledger.check(id, 1, 0)
    assert (record["verdict"], 0.85 < record["ratio"] <= 1) == ("tested", True)


def test_an_adversary_that_catches_nothing_gives_no_verdict(monkeypatch):
    monkeypatch.setitem(WRONG_VERSIONS_OF_F, "that is right", occurred_noise.by_theorem_f)
    record = ledger.check("theorem-f", 0.1, 0)
    assert (record["verdict"], "too weak" in record["evidence"]) == ("error", True)


@pytest.mark.parametrize(
    ("id", "owner", "name", "wrong"),
    [
        ("theorem-e", noise_bounds, "noise_reach", lambda r, gamma, kappa, u, v, num: u),
        ("theorem-f", bounds.Assumption, "curvature_factor", lambda self, t: 1.0),
    ],
)
def test_a_wrong_formula_in_the_theory_is_refuted(monkeypatch, id, owner, name, wrong):
    monkeypatch.setattr(owner, name, wrong)
    assert ledger.check(id, 1, 0)["verdict"] == "refuted"


def test_the_gaussian_corollary_is_labelled_and_can_fail(monkeypatch):
    record = ledger.check("theorem-e-gaussian", 1, 0)
    assert (record["verdict"], "on paper only" in record["statement"]) == ("tested", True)

    def without_a_margin(shape, r, measurements, theta_plus, noise_norm, chance):
        return noise_bounds.NoiseParts(noise_norm, noise_norm * np.sqrt(23 / measurements), np.inf)

    monkeypatch.setattr(occurred_noise, "likely_noise_parts", without_a_margin)
    assert ledger.check("theorem-e-gaussian", 1, 0)["verdict"] == "refuted"
