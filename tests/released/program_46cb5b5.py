"""A program against release 46cb5b5, which studies problems and keeps every kind of object that the release returns.

It has to keep running as it is. What it saw of the release is in files_46cb5b5/observed.json.
"""

import dataclasses
import warnings
from importlib import import_module

import numpy as np
from released import program
from released import program_c2819ec as earlier

import rankstage as rs
from rankstage import theory
from rankstage.reports import claims

REFERENCE = {
    "rankstage": """recover Result Status General Symmetric Covariance Correlation Hankel Density Sensing
        LowRankImputer InputError InfeasibleError RecoveryWarning study certify""",
    "rankstage.cli.parser": "build_parser",
    "rankstage.outputs.records": "Stage",
    "rankstage.reports.claims": "search Inequality Draw prove_exactly prove_on_box Finding Verdict UndecidedError",
    "rankstage.reports.study.findings": "SettingFindings StageFindings AdmissibleSchedule",
    "rankstage.reports.study.result": "Study",
    "rankstage.solver.interface.model": "Model",
    "rankstage.theory": """predict measurements_needed typical_singular_values Phi Phi1 Phi2 as_phi w_step
        penalty_threshold Assumption statistical_error gamma_0 c_from_rip noise_radius TangentSpace Setting
        rho1_interval least_alpha best_rho1 Contraction stage_count inexact_error inexact_stages gaussian_bound
        precision intervals symbolic FLOATS HypothesisError""",
    "rankstage.theory.certify": "Certificate Bracket",
    "rankstage.theory.gaussian": "GaussianBound",
    "rankstage.theory.inexact": "InexactStage",
    "rankstage.theory.prediction": "Prediction PredictedStage",
    "rankstage.theory.recursion": "Step",
}
PATHS = [(module, name) for module, names in REFERENCE.items() for name in names.split()]
"""Every import path that the release's docs/reference/ names."""
RECOVERED = ("gaussian", "blend", "stages", "exact", "outliers", "autoregression", "determinant", "nearest")


def studies():
    """The first has every bound of the paper's, and the second Theorem D and the prediction."""
    whole = {"mask": np.ones((10, 12), dtype=bool), "singular_values": [50.0, 40.0], "noise": 0.01, "delta": 0.7}
    return {
        "certified": rs.study(**whole, rho1=1.0, mu=1, stages=3, draws=2),
        "gaussian": rs.study(gaussian=[60, 90], shape=(8, 8), rank=1, stages=2, draws=2, seed=3),
        "entries": rs.study(entries=90, shape=(16, 16), rank=2, structure="covariance", stages=2, draws=1),
    }


def described_study(study):
    document = study.to_json()
    del document["versions"]
    assert study.plot().axes and study.description[:30] in str(study)
    return document


def theory_objects():
    setting = theory.Setting(theory.Assumption(10, 5, 0.3), 4.5, theory.Phi2(), 2.33)
    return {
        "setting": setting,
        "step": setting.first_step(),
        "contraction": theory.Contraction.of(setting),
        "inexact stage": list(theory.inexact_stages(setting, [0.01] * 2, [0.01] * 2))[-1],
        "prediction": theory.predict((20, 20), [3.0, 2.0], 250, stages=2),
        "certificate": rs.certify(np.diag(np.linspace(1, 1.1, 36)), (6, 6), 1),
        "gaussian bound": theory.gaussian_bound((8, 8), [1.0], 60, 0.05, 0.05),
        "finding": claims.prove_on_box(lambda num, x: (num.log(1 + x), x), x=(0.1, 5)),
    }


def described_theory(objects):
    return {
        "next error": objects["setting"].error_after(objects["step"]),
        "geometric": objects["contraction"].printed_bound(2),
        "inexact": objects["inexact stage"].error,
        "predicted": [stage.error for stage in objects["prediction"].stages],
        "brackets": [bracket.k for bracket in objects["certificate"].brackets],
        "c": objects["certificate"].c,
        "theorem D": objects["gaussian bound"].error(1, 1.0),
        "verdict": str(objects["finding"].verdict),
    }


def results():
    cases = earlier.cases()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RecoveryWarning)
        return {name: rs.recover(cases[name][1], **cases[name][2]) for name in RECOVERED}


def parts_of_a_recovery(results):
    """What a user may have pickled on its own."""
    return {
        "model": results["blend"].model,
        "stage": results["stages"].stages[-1],
        "status": results["stages"].status,
        "structures": [rs.General(lower=0), rs.Symmetric(), rs.Covariance(2), rs.Hankel(rows=4), rs.Density()],
        "sensing": rs.Sensing(np.eye(4), np.array([1.0, 2, 2, 4]), (2, 2)),
        "pauli": rs.Sensing.pauli(["X", "Y", "Z"], [0.6, 0, 0.8]),
    }


def described_parts(parts):
    return {
        "model": [parts["model"].name, [part.name for part in parts["model"].parts]],
        "stage": [parts["stage"].rank, parts["stage"].objective],
        "status": parts["status"].value,
        "structures": [repr(structure) for structure in parts["structures"]],
        "sensing": rs.recover(parts["sensing"], delta=0, stages=1).estimate,
        "pauli": np.abs(rs.recover(parts["pauli"], "density", delta=0, stages=1).estimate),
    }


def fields():
    """Those of each record of the reference."""
    kinds = {name: getattr(import_module(module), name) for module, name in PATHS}
    return {
        name: {field.name: True for field in dataclasses.fields(kind) if not field.name.startswith("_")}
        for name, kind in kinds.items()
        if dataclasses.is_dataclass(kind)
    }


def study_command(folder):
    problem = "--gaussian", 60, "--shape", 8, 8, "--rank", 1, "--stages", 2, "--draws", 2
    run = program.command("study", *problem, "--jobs", 1, "--out", folder)
    del run["json"]["versions"]
    return run | {"columns": dict.fromkeys((folder / "study.csv").read_text().splitlines()[0].split(","))}


PARTS = {
    "signatures": lambda folder: program.signatures(),
    "flags": lambda folder: program.flags(),
    "fields": lambda folder: fields(),
    "studies": lambda folder: {name: described_study(study) for name, study in studies().items()},
    "theory": lambda folder: described_theory(theory_objects()),
    "study command": study_command,
}
