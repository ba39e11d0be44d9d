"""`study` with her methods, ensembles, noise and sweeps."""

import json
import pickle
import re
import sys
from importlib import import_module, reload

import as_printed
import numpy as np
import pandas as pd
import pytest
import sympy
from matplotlib.figure import Figure
from scipy import sparse

from rankstage import General, InputError, algorithm1, certify, recover, study
from rankstage.reports.running import runner
from rankstage.theory import Assumption, HypothesisError, Phi2, Setting, TangentSpace, least_alpha
from rankstage.theory.gaussian import relative_noise_bound

SMALL = {"gaussian": 70, "shape": (9, 8), "rank": 2, "stages": 2, "draws": 2}
CERTIFIED = {"mask": np.ones((10, 12), bool), "singular_values": [50, 40], "noise": 0.01, "delta": 0.7, "draws": 2}


def relative_error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def pseudo_inverse(data, delta):
    return np.linalg.lstsq(data.A, data.b)[0].reshape(data.shape)


def signs(random, count):
    return random.choice([-1.0, 1.0], (count, 72))


def heavy_tails(random, count):
    return random.standard_t(2, count)


def said(setting, words):
    return [sentence for sentence in setting.unmet if words in sentence]


@pytest.fixture
def executed(monkeypatch):
    """The names of the functions that the runner has to run."""
    names = []
    execute = runner.execute
    monkeypatch.setattr(runner, "execute", lambda f, *rest: names.append(f.__name__) or execute(f, *rest))
    return names


@pytest.mark.parametrize(
    "problem",
    [
        SMALL | {"fixed": np.eye(9, 8, dtype=bool)},
        {"entries": 50, "shape": (12, 12), "rank": 2, "structure": "correlation"},
        {"entries": 55, "shape": (12, 12), "rank": 2, "structure": "covariance", "fixed": np.eye(12, k=-1)},
        {"entries": 60, "shape": (12, 12), "rank": 2, "structure": "symmetric"},
        {"entries": 20, "shape": (12, 16), "rank": 2, "structure": "hankel"},
        {"gaussian": 20, "shape": (4, 4), "rank": 1, "structure": "density"},
        {"entries": 12, "shape": (5, 5), "rank": 1, "structure": "density"},
    ],
)
def test_a_draw_is_the_problem_that_the_study_solved(problem):
    found = study(**problem | {"stages": 2, "draws": 2})
    drawn = found.draw(1)
    _, last = algorithm1(drawn.data, drawn.structure, delta=drawn.delta, fixed=drawn.fixed, stages=2)
    truth = drawn.truth if drawn.truth.ndim == 2 else drawn.truth[np.add.outer(range(12), range(16))]
    stage = found.settings[0].stages[1]
    assert stage.errors[1] == pytest.approx(relative_error(last.X, truth), rel=1e-4)
    left, _, right = np.linalg.svd(truth)
    tail = np.linalg.norm(left[:, found.rank :].conj().T @ last.X @ right[found.rank :].conj().T, "nuc")
    assert stage.tails[1] == pytest.approx(tail / np.linalg.norm(truth), rel=1e-3, abs=1e-6)


def test_her_method_gets_each_draw_and_is_measured_like_a_stage():
    found = study(**SMALL, methods={"pinv": pseudo_inverse})
    (method,) = found.settings[0].methods
    draws = [found.draw(at) for at in range(2)]
    estimates = [pseudo_inverse(drawn.data, drawn.delta) for drawn in draws]
    assert (method.name, method.ranks) == ("pinv", [8, 8]) and min(method.seconds) > 0
    assert method.errors == pytest.approx([relative_error(each, draws[0].truth) for each in estimates])

    drawn, truth = draws[0], draws[0].truth
    bound = relative_noise_bound((9, 8), np.linalg.svd(truth)[1][:2], 70, 0.1)
    noise = np.linalg.norm(drawn.data.A @ truth.ravel() - drawn.data.b)
    expected = bound.error_given(8, np.linalg.norm(estimates[0], "nuc"), noise, 0.0) / np.linalg.norm(truth)
    assert method.gaussian_bounds[0] == pytest.approx(expected)


def test_the_named_methods_get_their_parameter_from_other_draws(executed):
    (setting,) = study(**SMALL, methods=["log-det", "Alternating"]).settings
    assert [executed.count(name) for name in ("try_choices", "run_method")] == [4, 4]
    log_det, alternating = setting.methods
    assert re.fullmatch(r"was told δ and Ω\. Its γ/‖X¹‖ is [\d.]+, the best of .* on 2 other draws\.", log_det.told)
    assert alternating.errors == pytest.approx(setting.refit_errors, rel=1e-3) and "the rank" in alternating.told
    assert all(bound > error for bound, error in zip(log_det.gaussian_bounds, log_det.errors, strict=True))
    assert setting.stages[1].seconds[0] > setting.stages[0].seconds[0] > 0


def test_theorem_d_for_psd_matrices_is_given_only_to_a_psd_estimate():
    methods = {"psd": lambda data, delta: np.eye(6), "indefinite": lambda data, delta: np.diag([1, -1, 0, 0, 0, 0])}
    (setting,) = study(gaussian=30, shape=(6, 6), rank=1, structure="covariance", draws=1, methods=methods).settings
    assert [method.gaussian_bounds[0] is None for method in setting.methods] == [False, True]


def overwriting(data, delta):
    data.A[:] = 0


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda data, delta: 1 / 0, "raised ZeroDivisionError: division by zero."),
        (lambda data, delta: np.zeros((8, 9)), "returned the shape (8, 9), and not (9, 8)."),
        (lambda data, delta: np.full((9, 8), np.nan), "returned inf or NaN."),
        (lambda data, delta: None, "returned a NoneType, and not a matrix."),
        (lambda data, delta: recover(data, delta=delta), "returned a Result, and not a matrix."),
        (overwriting, "raised ValueError: assignment destination is read-only."),
    ],
)
@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
def test_a_method_that_fails_is_named_and_the_rest_is_kept(method, words):
    found = study(**SMALL, methods={"mine": method, "pinv": pseudo_inverse})
    (setting,) = found.settings
    assert said(setting, "The method") == [f"The method mine {words}"]
    assert setting.methods[0].errors == [None, None] and None not in setting.methods[1].errors
    assert "none" in str(found) and found.plot().axes


def test_a_method_that_does_not_apply_says_why():
    methods = {"own": lambda data, delta: np.nan_to_num(data), "irls": "irls", "log-det": "log-det"}
    (setting,) = study(entries=20, shape=(12, 12), rank=2, structure="hankel", draws=1, methods=methods).settings
    assert [len(said(setting, f"The method {name} does not apply: ")) for name in methods] == [0, 1, 1]
    assert setting.methods[0].errors[0] < 1


@pytest.mark.parametrize("name", ["rademacher", "projection"])
def test_the_other_ensembles_are_those_of_theorem_4_3_and_get_no_theorem_d(name):
    found = study(**SMALL | {"gaussian": None}, ensemble=name, measurements=60)
    first, second = (found.draw(at).data.A for at in range(2))
    if name == "rademacher":
        assert np.unique(first) == pytest.approx([-(60**-0.5), 60**-0.5]) and abs(first.mean()) < 0.01
    else:
        assert first @ first.T == pytest.approx(72 / 60 * np.eye(60))
    (setting,) = found.settings
    assert not np.array_equal(first, second) and said(setting, "Theorem D does not apply")
    assert setting.stages[0].gaussian_bounds == [None, None] and setting.stages[0].predicted is None


def test_her_ensemble_is_certified_draw_by_draw_even_if_it_is_sparse():
    def scaled_identity(random, count):
        return sparse.diags_array(random.uniform(1, 1.05, count))

    found = study(ensemble=scaled_identity, measurements=64, shape=(8, 8), rank=1, noise=0.01, delta=0.5, draws=2)
    for at, bound in enumerate(found.settings[0].stages[0].paper_bounds):
        drawn = found.draw(at)
        expected = certify(drawn.data.A, (8, 8), 1).error_per_delta * 0.5 / np.linalg.norm(drawn.truth)
        assert bound == pytest.approx(expected, rel=1e-4)


def test_her_noise_gives_the_direction_and_has_no_floor():
    found = study(**SMALL, noise=0.2, noise_model=lambda random, count: 1e200 * np.eye(count)[3])
    drawn = found.draw()
    clean = drawn.data.A @ drawn.truth.ravel()
    assert drawn.data.b - clean == pytest.approx(0.2 * np.linalg.norm(clean) * np.eye(70)[3])
    (setting,) = found.settings
    assert (setting.floor, setting.limit) == (None, None) and None not in setting.stages[0].gaussian_bounds


def test_adversarial_noise_on_a_whole_table_doubles_the_error_to_2_delta():
    (setting,) = study(**CERTIFIED | {"delta": None}, noise_model="adversarial", stages=1).settings
    assert setting.stages[0].errors == pytest.approx([0.02, 0.02], rel=1e-4)
    assert None not in setting.stages[0].paper_bounds
    (setting,) = study(**SMALL, noise_model="adversarial").settings
    assert setting.stages[0].gaussian_bounds == [None, None] and setting.stages[0].predicted is None


def test_fixed_entries_are_exact_and_are_not_sampled():
    fixed = np.eye(10, 12, dtype=bool)
    found = study(entries=110, rank=1, fixed=fixed, stages=1, draws=1)
    drawn = found.draw()
    assert np.array_equal(np.isnan(drawn.data), fixed) and np.array_equal(np.isnan(drawn.fixed), ~fixed)
    assert drawn.fixed[fixed] == pytest.approx(drawn.truth[fixed]) and "10 entries are fixed" in found.description
    assert study(mask=np.ones((10, 12)), rank=1, fixed=fixed, stages=1, draws=1).settings[0].measurements == 110
    assert said(study(**SMALL, fixed=np.eye(9, 8)).settings[0], "no prediction")


@pytest.mark.parametrize(
    ("name", "values", "shown"),
    [
        ("rho1", np.array([0.1, 2.0]), [0.1, 2.0]),
        ("mu", [1, (2, 3)], [1, [2, 3]]),
        ("rank", range(1, 3), [1, 2]),
        ("phi", ["phi1", Phi2(0.3), sympy.Symbol("t") ** 2], ["phi1", "phi2(q=0.3, epsilon=0.001)", "t**2"]),
        ("noise_model", ["adversarial", heavy_tails], ["adversarial", "heavy_tails"]),
    ],
)
def test_each_value_of_a_sweep_gives_the_study_with_that_value(name, values, shown, tmp_path):
    found = study(**SMALL, vary={name: values}, out=tmp_path)
    assert [setting.varied for setting in found.settings] == [{name: value} for value in shown]
    for setting, value in zip(found.settings, values, strict=True):
        assert setting.stages == study(**SMALL | {name: value}).settings[0].stages
    assert np.array_equal(found.draw(1, 0).data.A, found.draw(1, -1).data.A)
    assert json.loads((tmp_path / "study.json").read_text("utf-8"))["settings"][0]["varied"] == {name: shown[0]}


def shaded(figure):
    (band,) = figure.axes[1].patches
    return band.get_x(), band.get_x() + band.get_width()


def test_a_sweep_of_rho1_or_mu_shades_just_the_values_that_get_theorem_4_1s_bound():
    low, high = shaded(study(**CERTIFIED, mu=1, stages=3, vary={"rho1": [0.001, 1, 1000]}).plot())
    edges = study(**CERTIFIED, mu=1, stages=3, vary={"rho1": [0.99 * low, 1.01 * low, 0.99 * high, 1.01 * high]})
    assert [None not in each.stages[0].recursion_bounds for each in edges.settings] == [False, True, True, False]

    one, largest = shaded(study(**CERTIFIED, rho1=1, stages=2, vary={"mu": [1, 2]}).plot())
    edges = study(**CERTIFIED, rho1=1, stages=2, vary={"mu": [0.999 * largest, 1.001 * largest]})
    assert one == 1 and [None not in each.stages[0].recursion_bounds for each in edges.settings] == [True, False]
    assert "no ρ₁ is shown to be admissible" in study(**SMALL, vary={"rho1": [1, 2]}).plot().axes[1].get_title()


def test_the_largest_mu_holds_at_every_stage():
    (setting,) = study(**CERTIFIED, rho1=1, mu=1, stages=3).settings
    found = certify(CERTIFIED["mask"], (10, 12), 2)
    unit = found.error_per_delta * 0.7
    theory = Setting(Assumption(2, found.s, found.c), 40 / unit, Phi2(), unit)
    theory.steps(3, [setting.schedule.largest_mu - 1e-5])
    with pytest.raises(HypothesisError, match="k = 3"):
        theory.steps(3, [setting.schedule.largest_mu + 1e-5])


def test_the_tails_have_the_printed_bounds():
    found = study(**CERTIFIED, rho1=1, mu=1, stages=3)
    constants = certify(CERTIFIED["mask"], (10, 12), 2)
    gammas = as_printed.predicted_gammas([1, 1], 2, constants.s, constants.c, 1.4, 40)
    drawn = found.draw()
    runs = algorithm1(drawn.data, delta=0.7, rho1=1, mu=1, stages=3)
    for stage, run, predicted in zip(found.settings[0].stages, runs, gammas, strict=True):
        measured = TangentSpace.at(drawn.truth).gamma(run.W)
        expected = [as_printed.rank_bound(gamma, 2, constants.c, 1.4) for gamma in (measured, predicted)]
        assert np.hypot(50, 40) * np.array([stage.tail_bounds[0], stage.recursion_tail_bounds[0]]) == pytest.approx(
            expected, rel=1e-4
        )
    assert "The approximate rank, beside its bounds." in str(found)


def test_where_alpha_is_too_small_the_delta_that_is_named_does():
    options = CERTIFIED | {"singular_values": [5, 4], "mu": 1, "stages": 2}
    (sentence,) = said(study(**options).settings[0], "α = ")
    alpha, least, delta = map(float, re.findall(r"(?:is|above|of) (\d+\.\d+)", sentence))
    assert alpha == pytest.approx(4 / (certify(options["mask"], (10, 12), 2).error_per_delta * 0.7), rel=5e-3)
    assert least == pytest.approx(least_alpha(Phi2(), 2), rel=5e-3)
    assert study(**options | {"delta": delta}).settings[0].schedule is not None
    assert study(**options | {"delta": 1.02 * delta}).settings[0].schedule is None


def test_the_frame_has_a_row_for_each_setting_draw_and_stage_or_method(tmp_path):
    found = study(**SMALL | {"gaussian": [60, 70]}, vary={"rank": [1, 2]}, methods=[pseudo_inverse], out=tmp_path)
    frame = found.to_frame()
    assert len(frame) == 4 * 2 * 3 and frame.geometric_bound.dtype == float
    chosen = frame.query("true_rank == 2 and measurements == 60 and draw == 2")
    setting = found.settings[2]
    assert chosen.method.tolist() == ["Algorithm 1", "Algorithm 1", "pseudo_inverse"]
    assert chosen.error.tolist() == [each.errors[1] for each in (*setting.stages, *setting.methods)]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "study.csv"), frame, check_dtype=False)
    assert [line.get_label() for line in found.plot().axes[0].lines if line.get_marker() == "o"] == [
        "true rank = 1",
        "true rank = 2",
    ]


def test_it_draws_on_her_axes_and_leaves_the_others():
    figure = Figure()
    mine, other = figure.subplots(1, 2)
    found = study(**SMALL)
    assert found.plot(mine) is figure and not other.lines and not figure.legends
    (measured,) = (line for line in mine.lines if line.get_label() == "measured")
    assert measured.get_ydata() == pytest.approx([np.mean(stage.errors) for stage in found.settings[0].stages])
    with pytest.raises(InputError, match="Axes"):
        found.plot(figure)


def test_her_labels_stay_text(tmp_path):
    found = study(**SMALL, methods={r"=1+$x^\bad{$": pseudo_inverse, "_mine": pseudo_inverse}, out=tmp_path)
    assert r"'=1+$x^\bad{$" in (tmp_path / "study.csv").read_text()
    assert (
        r"=1+\textdollar{}x\textasciicircum{}\textbackslash{}bad\{\textdollar{}" in (tmp_path / "study.tex").read_text()
    )
    assert any(text.get_text().endswith("_mine") for text in found.plot().legends[0].texts)


def test_a_stored_study_keeps_its_findings_and_says_that_it_cannot_draw():
    found = study(**SMALL, noise_model=lambda random, count: random.normal(size=count), methods=["alternating"])
    again = pickle.loads(pickle.dumps(found))
    assert again == found and str(again) == str(found)
    with pytest.raises(InputError, match="keeps only its findings"):
        again.draw()
    with pytest.raises(InputError, match="index must be a whole number from 0 to 1, not 2"):
        found.draw(2)


def test_everything_resumes_but_her_method(tmp_path, executed):
    options = SMALL | {"gaussian": None, "ensemble": signs, "measurements": 70, "out": tmp_path}
    options |= {"noise_model": heavy_tails, "phi": sympy.Symbol("t") ** 2, "methods": ["alternating", pseudo_inverse]}
    first = study(**options)
    executed.clear()
    assert study(**options).settings[0].stages == first.settings[0].stages
    assert executed == ["run_method"] * 2


def test_a_changed_function_gets_no_saved_run(tmp_path):
    state = {"outlier": 0.0}

    def noise(random, count):  # only its second draw changes
        values = random.standard_normal(count)
        values[0] += state["outlier"] * (values[1] == state.get("second"))
        state.setdefault("seen", []).append(values[1])
        return values

    before = study(**SMALL, noise_model=noise, out=tmp_path).settings[0].stages[0].errors
    state |= {"outlier": 50.0, "second": state["seen"][1]}
    after = study(**SMALL, noise_model=noise, out=tmp_path).settings[0].stages[0].errors
    assert after[0] == before[0] and after[1] != before[1]


@pytest.mark.slow
def test_workers_run_her_functions_as_they_are_now(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    errors = []
    for body in ("0", "1000"):
        (tmp_path / "hers.py").write_text(f"import numpy\ndef guess(data, delta): return numpy.full((9, 8), {body})")
        module = reload(import_module("hers"))
        options = SMALL | {"noise_model": lambda random, count: random.laplace(size=count), "out": tmp_path / "out"}
        (setting,) = study(**options, methods=[module.guess], jobs=2).settings
        errors.append(setting.methods[0].errors[0])
    del sys.modules["hers"]
    assert errors[0] == pytest.approx(1) and errors[1] > 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["svt"]}, "a method is one of log-det, rank-corrected, irls, alternating, or a function"),
        ({"methods": [lambda data, delta: 0, lambda data, delta: 1]}, "two methods have one name"),
        ({"vary": {"rho1": [1], "mu": [1]}}, "vary takes one argument"),
        ({"vary": {"seed": [1]}}, "vary takes one of gaussian, "),
        ({"vary": {"rho1": 1}}, "at least one value of rho1"),
        ({"vary": {"rho1": [1, -1]}}, "rho1 must be"),
        ({"measurements": 9}, "give ensemble and measurements together"),
        ({"gaussian": None, "ensemble": "fourier", "measurements": 9}, "ensemble is one of"),
        ({"gaussian": None, "ensemble": "projection", "measurements": 73}, "at most 72 rows"),
        ({"gaussian": None, "ensemble": lambda random, m: np.ones((5, 72)), "measurements": 9}, "for 9 .* returned 5"),
        ({"noise_model": "cauchy"}, "noise_model is one of"),
        ({"noise_model": lambda random, m: np.ones(3)}, r"shape \(3,\), but there are 70"),
        ({"noise_model": lambda random, m: np.zeros(m)}, "no direction"),
        ({"noise_model": lambda random, m: 1j * np.ones(m)}, "complex"),
        ({"noise_model": lambda random, m: np.random.default_rng().random(m)}, "draw only from its argument rng"),
        ({"fixed": np.eye(8, 9)}, "fixed is 8 x 9, but the given shape is 9 x 8"),
        ({"draws": 10**9}, "draws is limited"),
        ({"gaussian": None, "entries": 9, "shape": (8000, 8000), "structure": "hankel"}, "50,000,000 entries"),
        ({"gaussian": None, "entries": 9, "shape": (20_000_000, 10)}, "a side is limited"),
        ({"gaussian": None, "entries": 9, "shape": (10**5, 10**5), "structure": General(lower=-9)}, "held dense"),
        ({"shape": None, "truth": sparse.eye_array(50_000)}, "the truth is decomposed whole"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        study(**SMALL | options)


def test_the_flags_give_the_study_of_the_arguments(cli, tmp_path):
    np.savetxt(tmp_path / "fixed.csv", np.eye(9, 8), "%d", ",")
    flags = "--ensemble rademacher --measurements 60 --rank 2 --stages 2 --draws 1 --jobs 1 --json"
    flags += " --noise-model adversarial --methods alternating --vary q 0.3 0.6"
    run = cli("study", *flags.split(), "--fixed", tmp_path / "fixed.csv")
    options = {"ensemble": "rademacher", "measurements": 60, "rank": 2, "stages": 2, "draws": 1, "fixed": np.eye(9, 8)}
    found = study(**options, noise_model="adversarial", methods=["alternating"], vary={"phi": [Phi2(0.3), Phi2(0.6)]})
    for printed, setting in zip(run.json()["settings"], found.settings, strict=True):
        assert printed["varied"] == setting.varied
        assert printed["stages"][1]["errors"] == setting.stages[1].errors
        assert printed["methods"][0]["errors"] == setting.methods[0].errors
    assert "takes whole numbers" in cli("study", "--gaussian", 9, "--vary", "rank", "1.5").err


@pytest.mark.slow
def test_the_refit_of_a_symmetric_matrix_reaches_its_floor():
    (setting,) = study(entries=400, shape=(40, 40), singular_values=[3, 2], structure="symmetric", draws=12).settings
    assert np.sqrt(np.mean(np.square(setting.refit_errors))) == pytest.approx(setting.floor, rel=0.1)
    assert np.mean(setting.stages[-1].errors) == pytest.approx(setting.limit, rel=0.12)
