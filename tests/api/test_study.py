import csv
import json
import re
from functools import reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from rankstage import Covariance, General, Sensing, study
from rankstage.reports.study.findings import BOUNDS
from rankstage.solver.engines.admm.gram import Gram
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.designs import FixedDesign
from rankstage.solver.study.provable import FAMILIES
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.truths import draw_truth

RANDOM = np.random.default_rng(0)
TRUTH = RANDOM.standard_normal((12, 2)) @ RANDOM.standard_normal((2, 15))
MASK = RANDOM.random((12, 15)) < 0.75
MATRIX = RANDOM.standard_normal((140, 180))


def errors(found):
    return np.array([[stage.errors for stage in setting.stages] for setting in found.settings])


def says(setting, words):
    return any(words in sentence for sentence in setting.unmet)


def test_stage_1_has_the_error_of_cvxpys_nuclear_norm_minimiser():
    truth = draw_truth(General(), (12, 15), 2, None, np.random.default_rng(0))
    setup = Setup(General(), truth, FixedDesign(LinearMap(MATRIX, (12, 15))), Schedule())
    problem = setup.draw_instance(140, np.random.default_rng([0, 140, 0])).problem
    data, unknown = problem.values * problem.misfit_unit, cp.Variable((12, 15))
    assert np.linalg.norm(data - MATRIX @ truth.dense().ravel()) == pytest.approx(
        0.1 * np.linalg.norm(MATRIX @ truth.dense().ravel())
    )
    ball = cp.norm(MATRIX @ cp.vec(unknown, order="C") - data) <= 0.1 * np.linalg.norm(data)
    cp.Problem(cp.Minimize(cp.normNuc(unknown)), [ball]).solve(cp.CLARABEL)
    expected = np.linalg.norm(unknown.value - truth.dense()) / np.linalg.norm(truth.values)
    assert errors(study(operator=MATRIX, shape=(12, 15), rank=2, draws=1))[0, 0, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("structure", ["general", "covariance", "correlation"])
def test_theorem_d_lies_over_every_stage_of_gaussian_sensing(structure):
    (setting,) = study(gaussian=300, shape=(14, 14), rank=2, structure=structure, stages=3, draws=2).settings
    for stage in setting.stages:
        assert np.all(np.array(stage.errors) < stage.gaussian_bounds) and max(stage.gaussian_bounds) < 0.5
        assert stage.paper_bounds == [None, None]
        assert (stage.predicted is None) == (structure != "general")
    assert says(setting, "Assumption 1 fails")


def test_the_offered_schedule_brings_every_bound_of_the_paper_in_her_units():
    family = FAMILIES["12 x 12, m = 143"]
    problem = {"operator": 50 * family.matrix(0), "shape": (12, 12), "singular_values": [3e4], "noise": 0.01}
    first = study(**problem, delta=2e4)
    (setting,) = first.settings
    assert setting.stages[0].recursion_bounds == [None] * 3 and says(setting, "Theorems 4.1 and 4.2 do not apply")
    assert f"{setting.schedule.rho1:.4g}" in str(first)
    assert setting.stages[0].paper_bounds == pytest.approx([4.612 * 2e4 / 50 / 3e4] * 3, rel=1e-3)

    (setting,) = study(**problem, delta=2e4, rho1=setting.schedule.rho1, mu=setting.schedule.mu).settings
    for stage in setting.stages:
        chain = np.array([stage.errors, stage.sharp_bounds, stage.paper_bounds, stage.recursion_bounds])
        assert np.all(np.diff(chain, axis=0) >= -1e-12)
        assert np.all(np.array(stage.errors) < stage.geometric_bounds)
    assert not says(setting, "4.1")


@pytest.mark.parametrize(("options", "cause"), [({"delta": 0.1}, "‖ξ‖ > δ"), ({"noise": 0}, "need δ > 0")])
def test_a_certified_operator_gives_no_bound_to_a_draw_outside_the_hypotheses(options, cause):
    (setting,) = study(mask=np.ones((12, 15), dtype=bool), truth=TRUTH, stages=2, **options).settings
    assert says(setting, cause)
    assert all(getattr(stage, key) == [None] * 3 for stage in setting.stages for key in BOUNDS)


@pytest.mark.parametrize("design", [{"mask": np.ones((12, 15), dtype=bool)}, {"operator": 700 * np.eye(180)}])
def test_the_delta_that_it_asks_for_is_the_least_that_brings_the_bounds(design):
    def run(delta):
        return study(**design, truth=TRUTH, stages=1, delta=delta).settings[0]

    noise_norm = 0.1 * np.linalg.norm(TRUTH) * (700 if "operator" in design else 1)
    asked = float(re.search(r"a delta of at least ([\d.]+)", " ".join(run(0.9 * noise_norm).unmet))[1])
    assert asked == pytest.approx(noise_norm, rel=2e-3)
    assert None not in run(asked).stages[0].paper_bounds


@pytest.mark.parametrize("structure", ["general", "covariance", "correlation"])
def test_a_full_mask_meets_assumption_1_and_one_gap_refutes_it(structure):
    mask, options = np.ones((16, 16), dtype=bool), {"rank": 1, "structure": structure, "stages": 2, "draws": 1}
    (setting,) = study(mask=mask, delta=2.5, **options).settings
    assert all(stage.errors < stage.paper_bounds for stage in setting.stages)
    mask[2, 5] = mask[5, 2] = False
    assert says(study(mask=mask, **options).settings[0], "an unobserved entry")


STRINGS = ["".join(letters) for letters in product("IXYZ", repeat=4) if RANDOM.random() < 0.5]


@pytest.mark.parametrize(
    "problem",
    [
        {"entries": 700, "shape": (30, 50), "rank": 2},
        {"entries": 350, "shape": (40, 40), "singular_values": [3, 2], "structure": "covariance"},
        {"entries": 350, "shape": (40, 40), "singular_values": [3, 2, 1], "structure": "correlation"},
        {"entries": 250, "shape": (32, 32), "rank": 2, "structure": "density"},
        {"gaussian": 300, "shape": (12, 12), "singular_values": [3, 1], "structure": "density"},
        {"operator": Sensing.pauli(STRINGS, [0]), "rank": 2, "structure": "density"},
        {"entries": 60, "shape": (40, 61), "rank": 5, "structure": "hankel"},
        {"entries": 60, "truth": np.exp(np.outer(np.arange(90), [0.3j - 0.01, 1j])).sum(1), "structure": "hankel"},
    ],
    ids=lambda problem: f"{problem.get('structure')}-{next(iter(problem))}",
)
@pytest.mark.slow
def test_the_refit_reaches_the_floor_and_the_stages_the_limit(problem):
    (setting,) = study(**problem, noise=0.03, stages=6, draws=8).settings
    assert setting.identifiable
    assert np.sqrt(np.mean(np.square(setting.refit_errors))) == pytest.approx(setting.floor, rel=0.2)
    if problem.get("structure") == "hankel":
        assert setting.limit is None and says(setting, "no limit for a Hankel matrix")
    else:
        assert np.mean(setting.stages[-1].errors) == pytest.approx(setting.limit, rel=0.15)


def test_stages_that_end_far_from_the_limit_are_pointed_out():
    """52 measurements determine the 44 degrees of freedom, but are too few for the nuclear norm."""
    starved, ample = (
        study(gaussian=count, shape=(12, 12), rank=2, noise=1e-3, stages=1, draws=1) for count in (52, 140)
    )
    assert starved.settings[0].stages[-1].errors[0] > 2 * starved.settings[0].limit
    assert ["times the limit's error" in str(found) for found in (starved, ample)] == [True, False]


def test_a_row_with_too_few_cells_leaves_no_floor():
    mask = MASK.copy()
    mask[3, 1:] = False
    (setting,) = study(mask=mask, truth=TRUTH, stages=2).settings
    assert (setting.identifiable, setting.floor, setting.limit) == (False, None, None)
    assert says(setting, "no floor or limit")


def test_a_noiseless_sweep_shows_the_phase_transition():
    found = study(gaussian=[200, 30], shape=(15, 15), rank=2, noise=0, stages=3, draws=2)
    few, many = found.settings
    assert (few.identifiable, many.identifiable, many.floor, many.limit) == (False, True, 0, 0)
    assert min(few.stages[-1].errors) > 0.5
    assert np.all(np.array(many.stages[-1].errors) < many.stages[-1].gaussian_bounds)
    assert max(many.stages[-1].gaussian_bounds) < 1e-3
    assert found.plot().axes[0].get_yscale() == "log"


def test_every_form_of_an_operator_gives_one_study_and_is_factored_once(monkeypatch):
    calls, original = [], Gram.of_rows
    monkeypatch.setattr(Gram, "of_rows", lambda *arguments: calls.append(1) or original(*arguments))
    expected = errors(study(operator=MATRIX, truth=TRUTH, stages=2, draws=4))
    assert len(calls) == 1
    implicit = LinearOperator(MATRIX.shape, lambda x: MATRIX @ x, lambda y: MATRIX.T @ y)
    for operator in (implicit, sparse.coo_array(MATRIX), MATRIX.reshape(-1, 12, 15), 1e-9 * MATRIX):
        assert errors(study(operator=operator, truth=TRUTH, stages=2, draws=4)) == pytest.approx(expected, rel=1e-4)
    assert errors(study(operator=MATRIX, truth=1e120 * TRUTH, stages=2, draws=4)) == pytest.approx(expected, rel=1e-4)


def test_hermitian_measurements_count_once_and_other_complex_ones_twice():
    letters = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
    paulis = np.array([reduce(np.kron, [letters[each] for each in string]).ravel() for string in STRINGS])
    options = {"shape": (16, 16), "rank": 1, "structure": "density", "stages": 1, "draws": 1}
    written, implicit = (study(operator=each, **options) for each in (paulis, Sensing.pauli(STRINGS, [0])))
    assert errors(written) == pytest.approx(errors(implicit), rel=1e-3)
    assert study(operator=np.fft.fft(np.eye(256))[::3], **options).settings[0].measurements == 2 * 86


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same_numbers_and_a_study_resumes(tmp_path, monkeypatch):
    problem = {"operator": MATRIX, "truth": TRUTH, "stages": 2}
    expected = study(**problem, out=tmp_path).to_json()
    assert study(**problem, jobs=2).to_json() == expected
    on_loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None, **on_loopback) as cluster:
        assert study(**problem, scheduler=cluster.scheduler_address).to_json() == expected
        methods = {"zero": lambda data, delta: np.zeros(data.shape), "other": "rank-corrected"}
        own = problem | {"methods": methods, "noise_model": lambda random, count: random.laplace(size=count)}
        here, there = (study(**own, scheduler=each).to_frame().error for each in (None, cluster.scheduler_address))
        assert there.tolist() == here.tolist()

    monkeypatch.setattr("rankstage.solver.study.draws.measure_in_turn", lambda *_: 1 / 0)
    assert study(**problem, out=tmp_path).to_json() == expected
    for change in ({"noise": 0.2}, {"truth": TRUTH[::-1]}, {"operator": MATRIX[::-1]}, {"structure": General(99)}):
        with pytest.raises(ZeroDivisionError):
            study(**problem | change, out=tmp_path)


def test_the_command_writes_the_same_numbers_in_every_file(cli, tmp_path):
    done = cli("study", "--gaussian", 90, 150, "--shape", 9, 9, "--rank", 1, "--stages", 2, "--out", tmp_path, "--json")
    document = done.json()
    assert (done.status, document["format_version"]) == (0, 1)
    assert json.loads((tmp_path / "study.json").read_text(encoding="utf-8")) == document
    rows = list(csv.DictReader((tmp_path / "study.csv").open()))
    last = document["settings"][1]["stages"][1]
    assert (len(rows), float(rows[-1]["error"])) == (2 * 3 * 2, last["errors"][2])
    assert (float(rows[-1]["gaussian_bound"]), rows[-1]["paper_bound"]) == (last["gaussian_bounds"][2], "")
    latex = (tmp_path / "study.tex").read_text(encoding="utf-8")
    assert latex.isascii() and f"{np.mean(last['errors']):#.3g}" in latex
    assert (tmp_path / "study.png").read_bytes()[1:4] == b"PNG" and (tmp_path / "study.pdf").read_bytes()[1:4] == b"PDF"


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("mask.npy", lambda path: np.save(path, MASK)),
        ("mask.npz", lambda path: sparse.save_npz(path, sparse.csr_array(MASK))),
        ("mask.csv", lambda path: np.savetxt(path, MASK, "%d", ",")),
        ("mask.csv", lambda path: pd.DataFrame(MASK).to_csv(path)),
        (
            "mask.csv",
            lambda path: pd.DataFrame(np.where(MASK, TRUTH, np.nan)).add_prefix("x").to_csv(path, index=False),
        ),
        ("mask.xlsx", lambda path: pd.DataFrame(MASK).add_prefix("x").to_excel(path, index=False)),
        ("mask.parquet", lambda path: pd.DataFrame(MASK).add_prefix("x").to_parquet(path)),
    ],
)
def test_a_mask_is_read_as_people_save_it(cli, tmp_path, name, write):
    write(tmp_path / name)
    np.savetxt(tmp_path / "truth.csv", TRUTH, delimiter=",")
    arguments = "--truth", tmp_path / "truth.csv", "--stages", 1, "--draws", 1, "--jobs", 1, "--json"
    (setting,) = cli("study", "--mask", tmp_path / name, *arguments).json()["settings"]
    assert setting["stages"][0]["errors"] == pytest.approx(
        errors(study(mask=MASK, truth=TRUTH, stages=1, draws=1))[0, 0]
    )


def test_a_rounded_truth_is_said_to_have_full_rank_and_can_be_cut():
    rounded = TRUTH.round(3)
    assert "Give a rank" in str(study(mask=MASK, truth=rounded, stages=1, draws=1))
    cut, exact = (study(mask=MASK, truth=truth, rank=2, stages=1) for truth in (rounded, TRUTH))
    assert errors(cut) == pytest.approx(errors(exact), rel=1e-2)


SQUARE = TRUTH @ TRUTH.T


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ({"mask": MASK.T, "truth": TRUTH}, "the mask is 15 x 12, but the truth is 12 x 15"),
        ({"mask": MASK, "entries": 9, "rank": 1}, "exactly one of mask"),
        ({"mask": MASK}, "exactly one of truth"),
        ({"mask": TRUTH, "rank": 1}, "no gaps"),
        ({"mask": 0 * MASK, "rank": 1}, "no cell"),
        ({"mask": MASK[0], "rank": 1}, "takes a 2-D matrix"),
        ({"mask": MASK, "rank": 13}, "rank from 1 to 12"),
        ({"mask": MASK, "truth": np.where(MASK, TRUTH, np.nan)}, "has gaps"),
        ({"mask": MASK, "truth": 0 * TRUTH}, "is 0"),
        ({"mask": MASK, "truth": TRUTH, "rank": 3}, "has rank 2"),
        ({"mask": MASK, "truth": TRUTH, "structure": General(1)}, "norm_max"),
        ({"mask": MASK, "truth": TRUTH, "structure": General(lower=0)}, "outside lower"),
        ({"entries": 50, "truth": TRUTH, "structure": "covariance"}, "square"),
        ({"entries": 50, "truth": TRUTH[:, :12], "structure": "covariance"}, "not symmetric"),
        ({"entries": 50, "truth": -SQUARE, "structure": "covariance"}, "negative eigenvalue"),
        ({"entries": 50, "truth": SQUARE, "structure": Covariance(0.1)}, "diag_max"),
        ({"entries": 50, "truth": SQUARE, "structure": "correlation"}, "diagonal is not 1"),
        ({"entries": 50, "truth": SQUARE, "structure": "density"}, "trace"),
        ({"entries": 50, "truth": 1j * TRUTH}, "complex"),
        ({"entries": 67, "shape": (12, 12), "rank": 1, "structure": "correlation"}, "the 66 that are unknown"),
        ({"entries": 50, "rank": 1}, "give the shape"),
        ({"entries": 10**9, "shape": (10**6, 10**6), "rank": 1}, "memory"),
        ({"gaussian": 20_000, "shape": (1000, 1000), "rank": 1}, "160.0 GB of memory"),
        ({"gaussian": 20, "truth": 1j ** np.arange(19), "structure": "hankel"}, "the truth is complex"),
        ({"gaussian": [20, 0], "shape": (10, 10), "rank": 1}, "at least 1"),
        ({"operator": MATRIX, "shape": (12, 12), "rank": 1}, r"need \(140, 144\)"),
        ({"operator": 0 * MATRIX, "truth": TRUTH}, "every measurement"),
        ({"operator": MATRIX, "truth": TRUTH, "noise": -1}, "noise"),
    ],
)
def test_bad_input_is_refused_with_its_cause(problem, cause):
    with pytest.raises(ValueError, match=cause):
        study(**problem)
