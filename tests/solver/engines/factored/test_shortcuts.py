"""What makes the factored engine faster on large problems leaves its optima as they are, and does save work."""

import numpy as np
import pytest
from oracle import make_case

from rankstage import recover
from rankstage.solver.engines import plan
from rankstage.solver.engines.factored import engine, rounds
from rankstage.solver.engines.factored.certificate_schedule import CertificateSchedule

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


def falling_spectrum():
    random = np.random.default_rng(0)
    truth = (random.standard_normal((1500, 5)) * np.geomspace(1, 0.1, 5)) @ random.standard_normal((5, 600))
    return np.where(random.random(truth.shape) < 0.07, truth + 0.02 * random.standard_normal(truth.shape), np.nan)


def never_overdue(self, stationarity, iterations, multiplier_norm, original=CertificateSchedule.is_due):
    return original(self, stationarity, iterations, 0.0)


SWITCHES = {
    "a stiff ball": (rounds, "_STIFF_BALL", 0),
    "the radial term": (rounds, "with_radial_term", lambda precondition, *rest: precondition),
    "a look once the multiplier has grown": (CertificateSchedule, "is_due", never_overdue),
}


@pytest.mark.parametrize("name", SWITCHES)
@pytest.mark.slow
def test_the_stages_take_more_iterations_without(name, monkeypatch):
    monkeypatch.setattr(plan, "INEXACT_PAST_ENTRIES", 0)
    with_it = recover(falling_spectrum(), sigma=0.02, engine="factored")
    monkeypatch.setattr(*SWITCHES[name])
    without = recover(falling_spectrum(), sigma=0.02, engine="factored")
    ours, theirs = (sum(stage.iterations for stage in each.stages) for each in (with_it, without))
    assert with_it.converged and theirs > 1.1 * ours
    assert np.linalg.norm(with_it.estimate - without.estimate) < 1e-3 * np.linalg.norm(with_it.estimate)


def test_a_nearly_feasible_solve_is_not_searched_for_infeasibility(monkeypatch):
    violations = []

    def record(self, lagrangian, matrix, stopping):
        violations.append(self.problem.violation(matrix, lagrangian.delta))
        return False

    monkeypatch.setattr(engine, "_SUSPICIOUS_RAISES", -100)
    monkeypatch.setattr(engine.FactoredEngine, "_diagnose", record)
    assert make_case("correlation", 0, shape=(30, 30), fixed=5).recover(stages=2, engine="factored").converged
    assert violations and min(violations) > 0.9e-5
