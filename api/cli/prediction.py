"""`predict`."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from tabulate import tabulate

from rankstage.cli.shared import chosen_phi, print_json
from rankstage.theory import measurements_needed, typical_singular_values
from rankstage.theory import predict as predict_stages

_CAVEAT = "This is a prediction of the mean for Gaussian measurements, and no bound."


def predict(options: Namespace) -> int:
    shape = tuple(options.shape)
    values = options.singular_values or typical_singular_values(shape, options.rank)
    method = {"phi": chosen_phi(options), "rho1": options.rho1, "mu": options.mu, "seed": options.seed}
    try:
        ask = _errors if options.target is None else _budget
        document, table, notes = ask(options, shape, values, method)
    except ArithmeticError as error:
        print(f"rankstage: failed: {error}", file=sys.stderr)
        return 1
    if options.json:
        print_json(document | {"singular_values": values, "note": " ".join([*notes, _CAVEAT])})
    else:
        print(table, "", *notes, _CAVEAT, sep="\n")
    if not document["converged"]:
        print("rankstage: failed: the prediction's equations did not converge", file=sys.stderr)
    return int(not document["converged"])


def _errors(
    options: Namespace, shape: Any, values: Any, method: dict[str, Any]
) -> tuple[dict[str, Any], str, list[str]]:
    found = predict_stages(shape, values, options.measurements, options.noise, options.stages, **method)
    stages = [{"stage": k, **asdict(stage)} for k, stage in enumerate(found.stages, 1)]
    rows = [
        [str(k), *((f"{stage.error:.4g}", f"{stage.rank:.1f}") if stage.converged else ("not converged", ""))]
        for k, stage in enumerate(found.stages, 1)
    ]
    notes = []
    if loose := [str(stage["stage"]) for stage in stages if not stage["unique"]]:
        notes.append(f"Stage {', '.join(loose)} has many solutions. The figure is for the one that fits best.")
    if found.simulated_shape != shape:
        rows_used, columns_used = found.simulated_shape
        notes.append(f"It was computed at {rows_used} x {columns_used}, with as many measurements a degree of freedom.")
        notes.append("At a low rank, that understates the error of stage 1.")
    document = {"stages": stages, "converged": found.converged, "simulated_shape": found.simulated_shape}
    return (
        document,
        tabulate(rows, ["stage", "predicted relative error", "predicted rank"], disable_numparse=True),
        notes,
    )


def _budget(
    options: Namespace, shape: Any, values: Any, method: dict[str, Any]
) -> tuple[dict[str, Any], str, list[str]]:
    needed = measurements_needed(shape, values, options.target, options.noise, options.stages, **method)
    rank = sum(value > 0 for value in values)
    freedom = rank * (sum(shape) - rank)
    stages = [{"stage": k, "measurements": m, "nu": m and m / freedom} for k, m in enumerate(needed, 1)]
    rows = [[str(k), *((str(m), f"{m / freedom:.2f}") if m else ("out of reach", ""))] for k, m in enumerate(needed, 1)]
    table = tabulate(
        rows,
        ["stage", f"measurements for an error of {options.target:g}", "per degree of freedom"],
        disable_numparse=True,
    )
    notes = ["Out of reach means that 100 measurements for each entry of X are too few."] if None in needed else []
    return {"stages": stages, "target": options.target, "converged": True}, table, notes
