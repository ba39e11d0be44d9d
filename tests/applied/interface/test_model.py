"""A result says which model made it, and shows only the figures that belong to that model."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from oracle import gappy
from released import program_c2819ec as released
from released.test_c2819ec import stored

from rankstage import recover
from rankstage.applied.selection.search import Search

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
STAGE_TABLE = "objective  iterations"


@cache
def result_of(name):
    _, data, options = released.cases()[name]
    return recover(data, **options)


def shops(height=400):
    """Revenue and staff tell of each other, and nothing tells of the margin."""
    random = np.random.default_rng(0)
    size = random.normal(size=height)
    truth = pd.DataFrame(
        {
            "revenue": 2e5 + 5e4 * (size + 0.5 * random.normal(size=height)),
            "staff": 20 + 4 * (size + 0.5 * random.normal(size=height)),
            "area": 300 + 60 * (size + 0.6 * random.normal(size=height)),
            "margin": 0.1 + 0.02 * random.normal(size=height),
        }
    )
    return truth, truth.mask(random.random(truth.shape) < 0.15).dropna(how="all")


def test_a_given_delta_is_algorithm_1_and_nothing_else(monkeypatch):
    monkeypatch.delattr(Search, "explore")
    result = recover(gappy(noise=0.1)[1], delta=2.0)
    assert (result.model.name, result.model.parts, result.column_errors) == ("multi-stage", (), None)
    assert result.model.parameters == {"rank": 2, "stages": len(result.stages), "delta": pytest.approx(2.0)}
    first, second, header, *stages = str(result).splitlines()
    assert first == "model: the paper's multi-stage relaxation, of rank 2"
    assert second == "rank 2, delta 2, status: converged"
    assert STAGE_TABLE in header and len(stages) == len(result.stages)


def test_a_refit_is_not_called_the_papers_output():
    result = recover(gappy(noise=0.1)[1], delta=2.0, refit=True)
    assert (result.model.name, [part.name for part in result.model.parts]) == ("least squares", ["multi-stage"])
    assert STAGE_TABLE in str(result) and "the solve after the stages converged" in str(result)


@pytest.mark.parametrize("name", ["wide", "square roots", "mixture", "blend", "offsets", "autoregression"])
def test_a_model_of_a_set_number_of_steps_shows_no_stages_and_no_convergence(name):
    result = result_of(name)
    assert not result.model.includes("multi-stage")
    assert str(result).splitlines()[0].endswith("not the paper's method")
    assert not any(word in str(result) for word in ("delta", "converged", STAGE_TABLE, "residual", "rank"))
    (stage,) = result.stages  # for programs that expect one, and of the answer itself
    assert stage.singular_values == pytest.approx(
        np.linalg.svd(result.factors[0] @ result.factors[1].T)[1][: stage.rank]
    )


def test_the_misfit_stands_in_for_delta():
    result = result_of("offsets")
    assert result.delta == pytest.approx(np.sqrt(np.nansum((result.estimate - released.cases()["offsets"][1]) ** 2)))


def test_a_start_from_the_stages_is_named_but_its_table_is_not_shown():
    result = result_of("posterior")
    assert (result.refit, [part.name for part in result.model.parts]) == ("posterior", ["multi-stage"])
    assert "started from the paper's stages" in str(result)
    assert not any(word in str(result) for word in ("delta", "converged", STAGE_TABLE))


@pytest.mark.parametrize(
    ("name", "model"),
    [("exact", "Gauss-Newton"), ("determinant", "maximum determinant"), ("nearest", "nearest valid matrix")],
)
def test_a_solve_shows_its_measured_residual_and_no_constant(name, model):
    result = result_of(name)
    (stage,) = result.stages
    measured = max(stage.primal_infeasibility, stage.dual_infeasibility, stage.gap / 10)
    assert result.model.name == model and 0 < measured < 1e-6
    assert f"at a residual of {measured:.1e}" in str(result)
    assert "0.0e+00" not in str(result) and STAGE_TABLE not in str(result)


def test_a_completed_factor_model_is_not_called_the_maximum_determinant():
    result = result_of("completed factor model")
    assert (result.model.name, result.refit) == ("completed factor model", "maximum determinant")
    assert [part.name for part in result.model.parts] == ["factor model", "maximum determinant"]
    assert "a factor model" in str(result) and "determinant" not in str(result)


def test_an_autoregression_names_the_order_that_was_fitted():
    known = np.count_nonzero(~np.isnan(released.cases()["autoregression"][1]))
    assert 12 <= result_of("autoregression").model.parameters["order"] <= known / 4


def test_an_average_lists_its_parts():
    result = result_of("blend")
    assert (result.model.name, result.refit) == ("average", "blend")
    assert str(result).splitlines()[1 : 1 + len(result.model.parts)] == [f"  {part}" for part in result.model.parts]


def test_each_columns_error_is_the_one_that_its_gaps_have():
    truth, data = shops(2000)
    result = recover(data)
    real = np.sqrt(((result.estimate - truth).where(data.isna()) ** 2).mean())
    assert list(result.column_errors.index) == list(data.columns)
    assert (result.column_errors / real).to_numpy() == pytest.approx(1, abs=0.25)  # 170 cells of each are held out
    for name, error in result.column_errors.items():
        assert [name, f"{error:.4g}"] in [line.split()[:2] for line in str(result).splitlines()]
    assert f"{result.held_out_error:.4g}" not in str(result)


def test_columns_in_one_unit_get_one_figure():
    result = result_of("gaussian")
    assert f"root mean square error of {result.held_out_error:.4g}" in str(result)
    assert result.column_errors.shape == (10,)


def test_an_empty_column_has_no_error_and_the_others_keep_their_places():
    _, data = shops()
    plain = recover(data).column_errors
    data.insert(1, "unknown", np.nan)
    errors = recover(data).column_errors
    assert np.isnan(errors.pop("unknown"))
    assert errors.to_numpy() == pytest.approx(plain.to_numpy())


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_errors_follow_the_units(unit):
    _, data = shops()
    result = recover(data * unit)
    assert result.column_errors.to_numpy() / unit == pytest.approx(recover(data).column_errors.to_numpy(), rel=1e-6)
    assert "nan" not in str(result) and "inf" not in str(result)


def test_the_json_has_the_model_and_the_errors_by_name(cli, tmp_path):
    _, data = shops()
    data.set_axis(["revenue", "staff", "size", "size"], axis=1).to_csv(tmp_path / "shops.csv", index=False)
    found = cli("fill", tmp_path / "shops.csv", "--json").json()
    result = recover(data)
    assert (found["model"]["name"], found["model"]["description"]) == (result.model.name, str(result.model))
    assert list(found["column_errors"]) == ["revenue", "staff", "size", "size (2)"]
    assert list(found["column_errors"].values()) == pytest.approx(list(result.column_errors))


@pytest.mark.parametrize("name", released.cases())
def test_a_pickle_keeps_the_model_and_the_summary(name):
    result = result_of(name)
    again = pickle.loads(pickle.dumps(result))
    assert (again.model, str(again)) == (result.model, str(result))
    assert again._evidence.estimator == result._evidence.estimator


def test_a_released_pickle_gets_its_model():
    results = stored("results")
    names = {name: results[name].model.name for name in ("mixture", "blend", "stages", "completed factor model")}
    assert list(names.values()) == ["Gaussian mixture", "average", "multi-stage", "completed factor model"]
    assert STAGE_TABLE in str(results["stages"]) and STAGE_TABLE not in str(results["mixture"])
