"""The formulas of Theorems E and F, against the optimisation problems that they solve."""

import math

import numpy as np
import pytest
import sympy
from scipy import stats

from rankstage.theory import Assumption, HypothesisError, intervals, noise_bound, precision, symbolic
from rankstage.theory.noise_bounds import any_noise_bound, likely_noise_parts

CASE = {"r": 2, "gamma": 0.5, "kappa": 0.64, "delta": 5.0, "noise_norm": 4.0, "u": 2.5, "v": 1.2}


@pytest.mark.parametrize(("c", "t", "factor"), [(0, 0.7, 1), (0.5, 0.2, 1 - 0.02 * 6 / 5), (1, 0.8, 0.04)])
def test_the_curvature_is_the_larger_of_its_two_terms(c, t, factor):
    assumption = Assumption(2, 1, c)
    assert assumption.curvature_factor(t) == pytest.approx(factor)
    assert float(assumption.curvature_factor(t, symbolic())) == pytest.approx(factor)
    enclosure = assumption.curvature_factor(t, intervals())
    assert (float(enclosure.a), float(enclosure.b)) == pytest.approx((factor, factor))


def test_the_curvature_takes_an_array_and_needs_a_small_gamma():
    assert Assumption(2, 1, 1).curvature_factor(np.array([0.1, 0.8])) == pytest.approx([0.976, 0.04])
    with pytest.raises(HypothesisError, match="Theorem F needs 0 ≤ γ < 1/c"):
        Assumption(2, 1, 1).curvature_factor(1)


def test_theorem_e_is_the_farthest_point_of_a_ball():
    """N = 2.5 + 1.2·0.5·2.5 = 4, and the largest y with y² − 2Ny + ‖ξ‖² ≤ δ² is 9."""
    assert noise_bound(**CASE) == pytest.approx(9 / 0.8)
    assert noise_bound(**CASE, num=symbolic()) == sympy.Rational(45, 4)
    assert float(noise_bound(**CASE, num=precision(30))) == pytest.approx(11.25)
    assert 11.25 in noise_bound(**CASE, num=intervals())


def test_theorem_e_is_never_above_the_bound_for_any_noise():
    assert noise_bound(**CASE | {"u": 4.0}) == any_noise_bound(5, 0.64) == pytest.approx(12.5)


def test_theorem_e_in_symbols():
    delta, u = sympy.symbols("delta u", positive=True)
    found = noise_bound(1, 0, 1, delta, delta, u, 0, symbolic())
    assert found.doit() == sympy.Min(2 * delta, 2 * u)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise_norm": 5.1}, "‖ξ‖ ≤ δ"),
        ({"kappa": 0}, "κ > 0"),
        ({"u": -1}, "u must be"),
        ({"gamma": math.inf}, "gamma must be"),
        ({"r": 1.5}, "whole number"),
        ({"delta": math.nan}, "delta must be"),
    ],
)
def test_theorem_e_names_the_hypothesis_that_fails(change, message):
    with pytest.raises(HypothesisError, match=message):
        noise_bound(**CASE | change)


def test_the_gaussian_corollary_takes_each_quantile_on_its_safe_side():
    parts = likely_noise_parts((11, 27), 2, 500, theta_plus=4, noise_norm=3, chance=0.01)
    scale = 3 / stats.chi.ppf(0.01, 500)
    assert parts.u == pytest.approx(scale * stats.chi.isf(0.01, 72))
    assert parts.v == pytest.approx(scale * 2 * (3 + 5 + math.sqrt(2 * math.log(100))))
