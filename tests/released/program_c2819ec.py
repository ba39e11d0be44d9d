"""A program against release c2819ec, with one result for each kind of model that could win there.

It has to keep running as it is. What it saw of the release is in files_c2819ec/observed.json.
"""

import warnings

import numpy as np
import pandas as pd
from released import program

import rankstage as rs


def hide(truth, share, random):
    return np.where(random.random(truth.shape) < share, np.nan, truth)


def hide_pairs(truth, share, random):
    gaps = np.triu(random.random(truth.shape) < share, 1)
    return np.where(gaps | gaps.T, np.nan, truth)


def chain(random, height=150, width=6, link=0.9):
    lags = np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
    return random.standard_normal((height, width)) @ np.linalg.cholesky(link**lags).T


def ratings(random):
    return 0.5 * random.normal(size=(200, 1)) + 0.5 * random.normal(size=100) + 0.8 * random.normal(size=(200, 100))


def low_rank(random, noise):
    return random.normal(size=(40, 2)) @ random.normal(size=(2, 20)) + noise * random.normal(size=(40, 20))


def sample_correlations(random, factors, samples):
    shared = random.normal(size=(20, factors)) @ random.normal(size=(factors, samples))
    return np.corrcoef(shared + random.normal(size=(20, samples)))


def seasons(random):
    return np.tile(random.normal(size=12), 14) + 0.1 * random.normal(size=168).cumsum()


def cases():
    """For each kind of winner: the truth, the data and the options."""
    found = {}

    def add(name, make, share, **options):
        random = np.random.default_rng(0)
        truth = make(random)
        hider = hide_pairs if options.get("structure") == "correlation" else hide
        found[name] = truth, hider(truth, share, random), options

    add("gaussian", lambda random: chain(random, 80, 10), 0.2)
    add("wide", lambda random: chain(random, 120, 20).T, 0.2)
    add("square roots", lambda random: (2.5 + chain(random, 80, 10)).clip(0) ** 4, 0.2)
    add("mixture", chain, 0.2)
    add("blend", lambda random: chain(random) / random.gamma(2, size=(150, 1)) ** 0.5, 0.2)
    add("offsets", ratings, 0.91)
    add("posterior", lambda random: 5 + low_rank(random, 0.5), 0.3)
    add("least squares", lambda random: low_rank(random, 0.1), 0.3, refit=True)
    add("stages", lambda random: low_rank(random, 0.1), 0.3, refit=False)
    add("exact", lambda random: low_rank(random, 0), 0.55)
    add("given rank", lambda random: chain(random, 40), 0.3, rank=2)
    add("truncated", lambda random: low_rank(random, 0.1), 0, rank=2)
    add("outliers", lambda random: low_rank(random, 0.05) + 30 * np.eye(40, 20, 17), 0.2, outliers=True)
    add("autoregression", seasons, 0.2, structure="hankel")
    add("determinant", lambda random: sample_correlations(random, 0, 25), 0.2, structure="correlation")
    add("factor model", lambda random: sample_correlations(random, 2, 200), 0.3, structure="correlation")
    add(
        "completed factor model",
        lambda random: sample_correlations(random, 2, 200),
        0.3,
        structure="correlation",
        keep_observed=True,
    )
    add("nearest", lambda random: np.round(sample_correlations(random, 2, 9), 1), 0, structure="correlation")
    return found


IMPUTED = ("gaussian", "wide", "square roots", "mixture", "blend", "offsets", "posterior", "exact", "outliers")


def results():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RecoveryWarning)
        return {name: rs.recover(data, **options) for name, (_, data, options) in cases().items()}


def imputers():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RecoveryWarning)
        return {
            name: rs.LowRankImputer(add_indicator=name == "gaussian", **options).fit(data)
            for name, (_, data, options) in cases().items()
            if name in IMPUTED
        }


def fills(name, imputer):
    """Of some rows that it was fitted to, and of some that it was not."""
    _, data, _ = cases()[name]
    return imputer.transform(np.vstack([data[:4], 1.01 * data[4:8]]))


def described(name, result):
    truth, data, _ = cases()[name]
    estimate = np.asarray(result.estimate)
    left, right = result.factors
    assert all(getattr(stage, field) >= 0 for stage in result.stages for field in program.MEASURED_FIELDS)
    assert repr(result) and result.status.advice and left.shape[1] == right.shape[1]
    scored = np.isnan(data) if np.isnan(data).any() else np.ones(data.shape, dtype=bool)
    found = {
        "error": np.sqrt(np.nanmean((estimate - truth)[scored] ** 2)),
        "corner": estimate.ravel()[:12],
        "status": result.status.value,
        "stages": [[stage.objective, stage.rank, stage.converged] for stage in result.stages],
        "outliers": None if result.outliers is None else result.outliers.nnz,
        "warnings": result.warnings,
        **{key: getattr(result, key) for key in ("rank", "delta", "engine", "refit", "converged", "held_out_error")},
    }
    if result.tuning is not None:
        recipe = result.tuning.chosen.recipe
        found["tuning"] = {
            "held_out": result.tuning.held_out,
            "score": result.tuning.chosen.score,
            "trials": [trial.recipe.refit for trial in result.tuning.trials],
            "recipe": [recipe.level, recipe.stages, recipe.refit, recipe.rank, recipe.clusters, recipe.width],
            "treatments": [vars(member.treatment) for member in recipe.members],
        }
    return found


def interval_width(name, result):
    _, data, _ = cases()[name]
    low, high = result.interval(0.9)
    return np.nanmean((high - low)[np.isnan(data)])


def commands(folder):
    _, data, _ = cases()["mixture"]
    pd.DataFrame(data, columns=list("abcdef")).to_csv(folder / "table.csv", index=False)
    shape = ("--shape", 20, 20, "--rank", 2, "--measurements", 200)
    runs = {
        "fill": program.command("fill", folder / "table.csv", "--interval", folder / "ends.csv"),
        "recover": program.command("recover", folder / "table.csv", "--lower", -9, "--plot", folder / "plot.png"),
        "predict": program.command("predict", *shape),
        "sharp bounds": program.command("bounds", "--r", 10, "--s", 5, "--c", 0.3, "--alpha", 4.5, "--sharp"),
    }
    return {name: {"status": run["status"], "keys": program.keys(run["json"])} for name, run in runs.items()}


PARTS = {
    "signatures": lambda folder: program.signatures(),
    "flags": lambda folder: program.flags(),
    "commands": commands,
}
