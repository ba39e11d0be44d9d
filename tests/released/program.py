"""A program against release 6546e02, which uses what its docs/reference.md and docs/theory.md promise.

It has to keep running as it is. What it saw of the release is in files/observed.json.
"""

import contextlib
import inspect
import io
import json
import warnings

import numpy as np
import pandas as pd
import sympy
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import rankstage as rs
from rankstage import theory
from rankstage.cli import main
from rankstage.cli.parser import build_parser
from rankstage.reports import claims

STAGE_FIELDS = ("objective", "rank", "converged", "singular_values")
MEASURED_FIELDS = ("iterations", "primal_infeasibility", "dual_infeasibility", "gap", "seconds")


def table():
    random = np.random.default_rng(0)
    truth = random.standard_normal((14, 2)) @ random.standard_normal((2, 9))
    noisy = truth + 0.01 * random.standard_normal(truth.shape)
    return truth, np.where(random.random(truth.shape) < 0.2, np.nan, noisy)


def results():
    """One for each structure and each form of data."""
    (truth, gappy), random = table(), np.random.default_rng(1)
    rows, columns = (
        pd.Index([f"{letter}{at}" for at in range(size)], dtype=object)
        for letter, size in zip("rc", gappy.shape, strict=True)
    )
    frame, seen = pd.DataFrame(gappy, rows, columns), np.nonzero(~np.isnan(gappy))
    factor = truth[:8, :2] / np.linalg.norm(truth[:8, :2], axis=1, keepdims=True)
    square = np.where(np.eye(8, k=3) + np.eye(8, k=-3), np.nan, factor @ factor.T)
    series = np.where(np.arange(30) % 7 == 3, np.nan, np.cos(0.4 * np.arange(30)))
    matrix, small = random.standard_normal((24, 20)), truth[:4, :5]
    data, pinned = matrix @ small.ravel(), pd.DataFrame(truth, rows, columns).iloc[[3], [2]]
    every = {"phi": "phi1", "rho1": 1.0, "mu": [1, 2], "stages": 1, "engine": "admm", "refit": True, "rank": 2}
    return {
        "self-tuned": rs.recover(frame),
        "every option": rs.recover(
            frame,
            rs.General(norm_max=99),
            delta=0.2,
            fixed=pinned,
            keep_observed=True,
            tol=1e-7,
            max_iter=9999,
            seed=1,
            **every,
        ),
        "masked": rs.recover(
            np.ma.masked_invalid(gappy), "general", sigma=0.01, phi=theory.Phi2(0.4, 0.01), mu=1.1, stages=2
        ),
        "sparse": rs.recover(
            sparse.coo_array((gappy[seen], seen), gappy.shape),
            delta=0.2,
            engine="factored",
            phi=sympy.Symbol("t") ** 2,
            stages=2,
        ),
        "correlation": rs.recover(square, rs.Correlation(), delta=0.01, stages=3),
        "covariance": rs.recover(square, rs.Covariance(diag_max=2), delta=0.01, stages=2),
        "hankel": rs.recover(pd.Series(series), rs.Hankel(rows=8), delta=0.01, stages=2),
        "density": rs.recover(rs.Sensing.pauli(["X", "Y", "Z"], [0.6, 0, 0.8], errors=[0.01] * 3), rs.Density()),
        "sensing": rs.recover(rs.Sensing(aslinearoperator(matrix), data, (4, 5), errors=np.full(24, 0.01)), stages=2),
    }


def imputer():
    return rs.LowRankImputer(delta=None, rank=None, tol=1e-6, max_iter=20000, random_state=0).fit(table()[1])


def described(result):
    left, right = result.factors
    assert all(getattr(stage, name) >= 0 for stage in result.stages for name in MEASURED_FIELDS)
    assert result.status.advice and result.plot().axes and repr(result)
    return {
        "form": type(result.estimate).__name__,
        "estimate": np.abs(np.asarray(result.estimate)),
        "product": np.abs(left @ right.conj().T),
        "status": result.status.value,
        "stages": [{name: getattr(stage, name) for name in STAGE_FIELDS} for stage in result.stages],
        **{name: getattr(result, name) for name in ("rank", "delta", "engine", "refit", "converged", "held_out_error")},
    }


def refusals():
    found = {}
    try:
        rs.recover(table()[1], delta=-1)
    except rs.InputError as error:
        found["input"] = isinstance(error, ValueError)
    try:
        rs.recover(np.array([[1, 2.0], [2, 1]]), "correlation", delta=0.1)
    except rs.InfeasibleError as error:
        found["infeasible"] = [isinstance(error, ValueError), error.least_delta]
    try:
        theory.Assumption(1, 1, 2)
    except theory.HypothesisError:
        found["hypothesis"] = True
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found["status"] = rs.recover(table()[1], delta=0.1, max_iter=1).status is rs.Status.ITERATION_LIMIT
    return found | {"warned": any(issubclass(each.category, rs.RecoveryWarning) for each in caught)}


def mathematics():
    phi, assumption, t = (
        theory.Phi2(q=0.5, epsilon=1e-3),
        theory.Assumption(r=10, s=5, c=0.5),
        sympy.Symbol("t", positive=True),
    )
    setting, (truth, _) = theory.Setting(assumption, alpha=4.5, phi=phi, rho1=2.33), table()
    steps, contraction, tangent = (
        setting.steps(3, [1.01]),
        theory.Contraction.of(setting),
        theory.TangentSpace.at(truth),
    )
    found = rs.certify(np.diag(np.linspace(1, 1.1, 36)), (6, 6), 1, seed=0)
    false = claims.Inequality(lambda draw: (np.linalg.norm(draw.unit(3, 4), "nuc"), 1.7))
    search, exact = claims.search(false), theory.symbolic()
    return {
        "phi": [
            [each.minimizer(), each.conjugate(2), *(each.conjugate_slope(1, side) for side in ("left", "right"))]
            for each in (theory.Phi1(), phi, theory.as_phi(t**2))
        ],
        "weight": theory.w_step(theory.Phi1(), 1.0, truth),
        "constants": [
            theory.penalty_threshold(phi, least_singular_value=2),
            theory.c_from_rip(rip=0.2, r=2, s=1),
            theory.gamma_0(),
        ],
        "noise": [
            theory.statistical_error(delta=1, theta_plus=2, theta_minus=1),
            theory.noise_radius(sigma=1, m=9, t=2),
        ],
        "bounds": [
            getattr(assumption, name)(0.3) for name in ("error_factor", "rank_factor", "error_ratio", "rank_ratio")
        ],
        "tangent": [tangent.project(truth**2), tangent.complement(truth**2), tangent.gamma(truth / 99)],
        "steps": [
            [step.a, step.b, step.beta, step.gamma(10), setting.error_after(step), setting.largest_mu(step)]
            for step in steps
        ],
        "rho1": [
            theory.rho1_interval(phi, r=10, alpha=8),
            theory.least_alpha(phi, 10),
            theory.best_rho1(assumption, 4.5, phi),
        ],
        "geometric": [
            contraction.printed_bound(3),
            contraction.proved_bound(3),
            contraction.rate,
            theory.stage_count(0.7, 0.5),
        ],
        "systems": [
            float(setting.error_after(setting.first_step(num), num))
            for num in (theory.FLOATS, theory.precision(50), exact)
        ],
        "enclosed": float(assumption.error_factor(0.3, theory.intervals()).mid),
        "symbolic": float(assumption.error_factor(t, exact).subs(t, 0.3)),
        "certificate": [
            found.verdict,
            found.s,
            found.c,
            found.error_per_delta,
            [bracket.k for bracket in found.brackets],
        ],
        "search": [str(search.verdict), false.replay(search.witness) > 1, issubclass(claims.UndecidedError, Exception)],
        "box": str(claims.prove_on_box(lambda num, x: (num.log(1 + x), x), x=(0.1, 5)).verdict),
        "exact": str(claims.prove_exactly({"t + 1/t ≥ 2": sympy.Ge(t + 1 / t, 2)}).verdict),
    }


def signatures():
    """The position, kind and default of each argument of each public callable."""
    public = {f"rankstage.{name}": getattr(rs, name) for name in [*rs.__all__, "LowRankImputer"]}
    public |= {
        f"{module.__name__}.{name}": getattr(module, name) for module in (theory, claims) for name in module.__all__
    }
    own = {
        name: thing
        for name, thing in public.items()
        if inspect.isclass(thing) and not issubclass(thing, BaseException | str)
    }
    for name, kind in own.items():
        public |= {
            f"{name}.{method}": getattr(kind, method)
            for method in vars(kind)
            if method[0] != "_" and callable(getattr(kind, method))
        }
    found = {}
    for name, thing in public.items():
        found[name] = {}
        if inspect.isroutine(thing) or (name in own and thing not in (rs.Result, rs.Status)):
            for at, each in enumerate(inspect.signature(thing).parameters.values()):
                default = (
                    each.default
                    if isinstance(each.default, int | float | str | None)
                    else each.default is not each.empty
                )
                found[name][each.name] = [None if each.kind is each.KEYWORD_ONLY else at, default]
    return found


def flags():
    commands = next(action for action in build_parser()._actions if action.dest == "command").choices
    return {
        command: {
            flag: {
                "default": str(action.default),
                "count": action.nargs,
                "required": action.required,
                "choices": dict.fromkeys(map(str, action.choices or ())),
            }
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in commands.items()
    }


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        status = main([*map(str, arguments), "--json"])
    return {"status": status, "json": json.loads(out.getvalue() or "null")}


def keys(document):
    """The keys at every depth, without the values."""
    if isinstance(document, dict):
        return {key: {} if key == "witness" else keys(value) for key, value in document.items()}
    return {"[]": keys(document[0])} if isinstance(document, list) and document else {}


def commands(folder):
    np.save(folder / "A.npy", np.eye(36))
    np.save(folder / "X.npy", table()[1])
    recover, quick = ("recover", folder / "X.npy", "--delta", 0.2), ("--quick", "--jobs", 1)
    runs = {
        "bounds at a setting": command("bounds", "--r", 10, "--s", 5, "--c", 0.3, "--alpha", 4.5),
        "certify": command("certify", folder / "A.npy", "--shape", 6, 6, "--rank", 1),
        "recover": command(*recover, "--stages", 2, "--out", folder / "out.csv", "--factors", folder / "factors.npz"),
        "unconverged": command(*recover, "--max-iter", 1),
        "refused": command("recover", folder / "absent.csv"),
        "verify": command("verify", "table-1", "w-step", "--effort", 0.1, "--jobs", 1),
        "table1": command("reproduce", "table1", *quick, "--out", folder),
        **{
            name: command("reproduce", name, *quick)
            for name in ("figure1", "figure2", "table2", "table3", "bounds", "phase", "structures")
        },
    }
    ids = [claim["id"] for claim in command("verify", "--list")["json"]["claims"]]
    return {name: {"status": run["status"], "keys": keys(run["json"])} for name, run in runs.items()} | {
        "claim ids": dict.fromkeys(ids)
    }


PARTS = {
    "results": lambda folder: {name: described(result) for name, result in results().items()},
    "imputer": lambda folder: imputer().transform(table()[1]),
    "refusals": lambda folder: refusals(),
    "mathematics": lambda folder: mathematics(),
    "signatures": lambda folder: signatures(),
    "flags": lambda folder: flags(),
    "commands": commands,
}


def as_json(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))
