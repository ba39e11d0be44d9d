"""The stages with gross errors, and with limits on the entries, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from oracle import gappy, make_case, paper_weight, relative_error, solved, two_stage_objectives

from rankstage import General, Hankel, InfeasibleError, InputError, RecoveryWarning, recover

ENGINES = ["admm", "factored"]


def spoilt(data, seed, size=5.0, share=0.1):
    rng = np.random.default_rng(seed)
    return data + (rng.random(data.shape) < share) * rng.choice([-size, size], data.shape)


def reweighted(first, fitted, costs):
    """λ(1 − wᵢ) for φ₂, with ρ = 10 over the largest fitted observation."""
    sizes = 10 / np.abs(fitted).max() * np.abs(first.stages[0].gross_errors)
    return costs * (1 - np.minimum(1.001 - (sizes + 1) ** -0.5, 1))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("noise", "size"), [(0.05, 5), (0, 5), (0.05, 999)])
@pytest.mark.parametrize("kind", ["general", "covariance", "correlation"])
def test_two_stages_match_cvxpy(kind, noise, size, engine):
    case = make_case(kind, 0, noise=noise, share=0.85, fixed=2, bound=1.1 if kind == "covariance" else None)
    case.data, symmetric = spoilt(case.data, 1, size), kind != "general"
    first, second = (case.recover(stages=count, outliers=True, engine=engine) for count in (1, 2))
    seen, known = np.nonzero(~np.isnan(case.data)), np.nonzero(~np.isnan(case.fixed))
    copies = 1 + symmetric * (seen[0] != seen[1])
    costs = copies / np.sqrt(copies.sum() / case.data.size * max(case.data.shape))

    def optimum(weight, costs):
        x, s = cp.Variable(case.data.shape, symmetric=symmetric), cp.Variable(len(costs))
        misfit = x[seen] + s - case.data[seen]
        constraints = [cp.norm(misfit) <= case.delta if noise else misfit == 0, x[known] == case.fixed[known]]
        if symmetric:
            constraints += [x >> 0, cp.diag(x) == 1 if kind == "correlation" else cp.diag(x) <= case.structure.diag_max]
        nuclear = cp.trace(x) if symmetric else cp.normNuc(x)
        return solved(nuclear - cp.sum(cp.multiply(weight, x)) + costs @ cp.abs(s), constraints)

    weight = paper_weight(first.estimate, 10 / np.linalg.norm(first.estimate, 2), symmetric)
    expected = [optimum(0 * weight, costs), optimum(weight, reweighted(first, first.estimate[seen], costs))]
    assert second.converged
    assert [stage.objective for stage in second.stages] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("wave", [np.cos, lambda angle: np.exp(1j * angle)], ids=["real", "complex"])
def test_stage_1_of_a_series_matches_cvxpy(wave):
    times = np.arange(21)
    data = np.where(times % 6 == 4, np.nan, spoilt(wave(0.5 * times), 2))
    seen, places = np.flatnonzero(~np.isnan(data)), np.add.outer(np.arange(7), np.arange(15))
    copies = np.bincount(places.ravel())[seen]
    h, s = (cp.Variable(count, complex=np.iscomplexobj(data)) for count in (21, len(seen)))
    cost = copies / np.sqrt(copies.sum() / 7) @ cp.abs(s)
    expected = solved(
        cp.normNuc(cp.vstack([h[row] for row in places])) + cost, [cp.norm(h[seen] + s - data[seen]) <= 0.1]
    )
    assert recover(data, Hankel(7), delta=0.1, stages=1, outliers=True).stages[0].objective == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("size", [5, 1e12])
@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.slow
def test_with_the_noise_level_given_the_wild_cells_are_listed(refit, size, engine):
    truth, clean = gappy(0, (60, 40), 3, 0.7, noise=0.05)
    data = spoilt(clean, 1, size)
    result = recover(data, sigma=0.05, outliers=True, refit=refit, engine=engine)
    assert np.array_equal(result.outliers.toarray() != 0, np.abs(data - clean) > 1)
    assert relative_error(result.estimate, truth) < 1.25 * relative_error(
        recover(clean, sigma=0.05, refit=refit).estimate, truth
    )


def test_contradictory_fixed_cells_are_still_refused():
    fixed = np.full((4, 4), np.nan)
    fixed[0, 1], fixed[0, 2], fixed[1, 2] = 0.9, 0.9, -0.9
    with pytest.raises(InfeasibleError, match="whatever delta"):
        recover(np.full((4, 4), 0.1) + 0.9 * np.eye(4), "correlation", delta=0.1, fixed=fixed, outliers=True)


@pytest.mark.parametrize("sensing", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_limits_are_part_of_omega(seed, sensing):
    case = make_case("general", seed, sensing=sensing, noise=0.35)
    lower, upper = 0.8 * case.truth.min(), np.where(np.arange(9) % 2, 0.8 * np.abs(case.truth).max(axis=0), np.inf)
    free, case.structure = case.recover(stages=1), General(lower=lower, upper=upper)
    result, expected = two_stage_objectives(case, lambda x: [x >= lower, x[:, 1::2] <= np.tile(upper[1::2], (12, 1))])
    assert [stage.objective for stage in result.stages] == pytest.approx(expected, rel=1e-4)
    assert result.estimate.min() >= lower and np.all(result.estimate <= upper)
    assert result.factors[0] @ result.factors[1].T == pytest.approx(result.estimate, abs=1e-4)
    assert result.stages[0].objective >= free.stages[0].objective * (1 - 1e-5)


def test_limits_that_bind_on_a_gap_match_cvxpy_with_gross_errors_too():
    data = np.outer([1.0, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5])
    data[5, 4], data[0, 1] = np.nan, 19
    seen = np.nonzero(~np.isnan(data))
    x, s = cp.Variable(data.shape), cp.Variable(29)
    expected = solved(
        cp.normNuc(x) + cp.norm1(s) / np.sqrt(29 / 5), [cp.norm(x[seen] + s - data[seen]) <= 0.1, x >= 3, x <= 20]
    )
    result = recover(data, General(lower=3, upper=20), delta=0.1, stages=1, outliers=True)
    assert result.stages[0].objective == pytest.approx(expected, rel=1e-4)


def test_the_factored_engine_hands_limits_over_or_clips():
    truth, data = gappy(0, (300, 200), 1, 0.08)
    structure = General(upper=np.nanmax(data) / 2)
    options = {"delta": 0.3 * np.sqrt(np.nansum(data**2)), "stages": 1}
    handed, clipped = (recover(data, structure, engine=engine, **options) for engine in ("auto", "factored"))
    assert (handed.engine, clipped.engine) == ("admm", "factored")
    assert handed.estimate.max() <= structure.upper == clipped.estimate.max() < truth.max()


def test_limits_that_cannot_be_met():
    data = np.array([[1.0, 2], [3, np.nan]])
    with pytest.raises(InfeasibleError, match=r"least feasible delta is 0\.5"):
        recover(data, General(upper=2.5), delta=0.1)
    with pytest.raises(InfeasibleError, match=r"\(1, 0\) = 3"):
        recover(data, General(upper=2.5), fixed=data)
    with pytest.raises(InputError, match=r"cannot keep \(1, 0\) = 3"):
        recover(data, General(upper=2.5), keep_observed=True)
    with pytest.warns(RecoveryWarning, match=r"outside lower and upper: \(1, 0\) = 3"):
        recover(data, General(upper=2.5))
    for limits in ({"lower": 2, "upper": 1}, {"lower": [1, 2, 3]}, {"upper": "high"}, {"lower": {"age": 0}}):
        with pytest.raises(InputError, match=r"lower|upper"):
            recover(data, General(**limits))
