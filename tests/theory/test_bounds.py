import math

import numpy as np
import pytest
import sympy

from rankstage import theory
from rankstage.theory import Assumption, Contraction, HypothesisError, Phi1, Phi2, Setting, TangentSpace
from rankstage.theory.rho1_search import margin

TABLE = Setting(Assumption(10, 5, 0.5), 4.5, Phi2(), 2.33)


def test_xi_and_gamma_are_the_printed_formulas():
    r, s, c, t, delta, high, low = sympy.symbols("r s c t delta high low", positive=True)
    num, assumption = theory.symbolic(), Assumption(r, s, c)
    scale = theory.statistical_error(delta, high, low, num)
    common = 2 * delta * sympy.sqrt(high) / low / (1 - c * t)
    assert sympy.simplify(scale * assumption.error_factor(t, num) - common * sympy.sqrt(1 + r * t**2 / (2 * s))) == 0
    assert sympy.simplify(scale * assumption.rank_factor(t, num) - common * sympy.sqrt(2 * r) * t) == 0


def test_the_recursion_agrees_in_all_number_systems():
    def second(num):
        return TABLE.steps(2, num=num)[-1].gamma(10, num)

    precise, enclosed = second(theory.precision(60)), second(theory.intervals())
    assert abs(second(theory.symbolic()).evalf(60) - sympy.Float(str(precise), 60)) < 1e-55
    assert second(theory.FLOATS) == pytest.approx(float(precise), rel=1e-14)
    assert precise in enclosed
    assert enclosed.delta < 1e-25


def test_rho1_interval_of_phi1_is_that_of_remark_4_2():
    alpha = sympy.Symbol("alpha", positive=True)
    assert theory.rho1_interval(Phi1(), 10, alpha, theory.symbolic()) == (1 / (alpha - 1), 1)


def test_gamma_reaches_gamma_0_at_the_ends_of_the_interval():
    num = theory.precision(40)
    for end in theory.rho1_interval(Phi2(), 10, 4.5, num):
        step = theory.recursion.Step.at(Phi2(), 4.5, end, 1, num)
        assert abs(step.gamma(10, num) ** 2 - 0.5) < 1e-35


@pytest.mark.parametrize("phi", [Phi1(), Phi2()], ids=["phi1", "phi2"])
@pytest.mark.parametrize("r", [1, 2, 10])
def test_least_alpha_is_where_a_rho1_starts_to_exist(phi, r):
    least, rhos = theory.least_alpha(phi, r), np.geomspace(0.01, 100, 20001)
    assert margin(phi, r, least * 1.001, rhos).max() > 0
    assert margin(phi, r, least * 0.999, rhos).max() < 0
    with pytest.raises(HypothesisError, match="no ρ₁"):
        theory.rho1_interval(phi, r, least * 0.999)


def test_a_larger_mu_keeps_a_constant_and_raises_b():
    plain, fast = TABLE.steps(3), TABLE.steps(3, "largest")
    assert fast[2].a == pytest.approx(fast[0].a)
    assert fast[2].b > plain[2].b


def test_best_rho1_beats_a_grid():
    rho, least = theory.best_rho1(TABLE.assumption, 4.5, Phi2())
    others = [Setting(TABLE.assumption, 4.5, Phi2(), other) for other in np.linspace(0.25, 4.4, 30)]
    assert 0.24 < rho < 4.43
    assert least <= min(setting.error_after(setting.steps(60)[-1]) for setting in others) + 1e-12


def test_the_proved_bound_is_the_one_step_bound_iterated():
    contraction, error = Contraction.of(TABLE), 0.7
    for k in range(2, 8):
        error = contraction.floor + contraction.rate * error
        assert contraction.proved_bound(k, 0.7) == pytest.approx(error)
        assert (contraction.printed_bound(k, 0.7) < error - 1e-12) == (k > 2)


@pytest.mark.parametrize("mu", [(1,), "largest"])
def test_the_sharp_recursion_keeps_rho_and_lies_under_the_papers(mu):
    plain, sharp = TABLE.steps(5, mu), TABLE.steps(5, mu, sharp=True)
    assert sharp[0].error == pytest.approx((2 / 3) ** 0.5)
    assert [step.rho for step in sharp] == [step.rho for step in plain]
    assert all(ours.gamma(10) < theirs.gamma(10) for ours, theirs in zip(sharp, plain, strict=True))
    assert sharp[1].error == pytest.approx((1 - 0.5 / 2**0.5) / (1 - 0.5 * sharp[0].gamma(10)) / 1.5**0.5)


def test_an_exact_stage_has_the_bound_of_proposition_4_1():
    r, s, c, t, w = sympy.symbols("r s c t w", positive=True)
    num, assumption = theory.symbolic(), Assumption(r, s, c)
    inexact = theory.inexact_error(assumption, t, w, 0, 0, num)
    assert sympy.simplify(inexact**2 - assumption.error_factor(t, num) ** 2) == 0


@pytest.mark.parametrize("num", [theory.FLOATS, theory.precision(30), theory.symbolic()])
def test_theorem_c_at_a_point_worked_by_hand(num):
    """ε̂ = 2, H = (1 + 1/2 + 1/2)/(3/4) = 8/3 and G = 14/3."""
    found = theory.inexact_error(Assumption(2, 1, 0.5), 0.5, 0.5, 1, 1, num)
    assert float(found) == pytest.approx(math.sqrt(113) / 3)


def test_inexact_stages_stop_where_a_hypothesis_fails():
    stages = theory.inexact_stages(TABLE, [0, 5, 0], [0, 0, 0], mu=[1.25])
    assert next(stages).error == pytest.approx(1)
    assert next(stages).error > TABLE.alpha / 2
    with pytest.raises(HypothesisError, match="past stage 2"):
        next(stages)


def test_closed_forms():
    assert theory.penalty_threshold(Phi2(), 2) == pytest.approx((1e6 - 1) / 2)
    assert theory.c_from_rip(math.sqrt(2) - 1, 3, 3) == pytest.approx(2**-0.25)
    assert theory.stage_count(0.5, 0.125) == pytest.approx(4)


def test_tangent_projections():
    rng = np.random.default_rng(0)
    truth, matrix = rng.standard_normal((5, 2)) @ rng.standard_normal((2, 7)), rng.standard_normal((5, 7))
    tangent = TangentSpace.at(truth)
    u, _, vt = np.linalg.svd(truth)
    assert tangent.complement(matrix) == pytest.approx(u[:, 2:] @ u[:, 2:].T @ matrix @ vt[2:].T @ vt[2:])
    assert tangent.project(truth) == pytest.approx(truth)
    assert tangent.gamma(0 * truth) == pytest.approx(2**-0.5)
    assert tangent.gamma(u[:, :2] @ vt[:2] + 0.5 * np.outer(u[:, 3], vt[3])) == pytest.approx(0, abs=1e-12)
    assert tangent.gamma(2 * np.outer(u[:, 3], vt[3])) == math.inf


@pytest.mark.parametrize(
    ("call", "hypothesis"),
    [
        (lambda: Assumption(10, 5, math.sqrt(2)), "c < √2"),
        (lambda: Assumption(10, 5, math.nan), "c < √2"),
        (lambda: Assumption(10, 0, 0.5), "s ≥ 1"),
        (lambda: Assumption(10, 5, 1).error_factor(1), "γ < 1/c"),
        (lambda: Assumption(10, 5, 0).sharp_error_factor(1.42), "γ ≤ √2"),
        (lambda: Assumption(10, 5, 1).sharp_error_factor(1), "γ < 1/c"),
        (lambda: theory.inexact_error(TABLE.assumption, 2, 0, 0, 0), "γ < 1/c"),
        (lambda: theory.inexact_error(TABLE.assumption, 0.5, 1, 0, 0), "w < 1"),
        (lambda: theory.inexact_error(TABLE.assumption, 0.5, 0, -1, 0), "gap ≥ 0"),
        (lambda: theory.inexact_error(TABLE.assumption, 0.5, 0, 0, math.nan), "excess ≥ 0"),
        (lambda: list(theory.inexact_stages(TABLE, [0], [0], [0.5])), "μ ≥ 1"),
        (lambda: Setting(TABLE.assumption, 2, Phi1(), 0.5), "> 2"),
        (lambda: Setting(TABLE.assumption, 4.5, Phi1(), 1.0).steps(1), "needs ρ₁"),
        (lambda: TABLE.steps(3, [1.25]), "μ_k"),
        (lambda: TABLE.steps(3, [0.9]), "μ ≥ 1"),
        (lambda: theory.statistical_error(0, 1, 1), "δ > 0"),
        (lambda: theory.stage_count(1.0, 0.5), "ϱ < 1"),
        (lambda: theory.c_from_rip(1, 1, 1), "isometry"),
        (lambda: Phi2(q=1), "q < 1"),
    ],
)
def test_a_failed_hypothesis_is_named(call, hypothesis):
    with pytest.raises(HypothesisError, match=hypothesis):
        call()


@pytest.mark.parametrize("alpha", [2.6, 4.5, 40])
def test_lemma_b_lowers_beta_and_with_it_every_bound(alpha):
    papers = Setting(Assumption(10, 10, 0.5), alpha, Phi1(), 0.9)
    ours = Setting(papers.assumption, alpha, Phi1(), 0.9, sharp_beta=True)
    assert ours.first_step().beta == pytest.approx(1 / (alpha - 0.5**0.5))
    assert all(sharp.gamma(10) < step.gamma(10) for sharp, step in zip(ours.steps(4), papers.steps(4), strict=True))
