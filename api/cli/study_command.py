"""`study`."""

from __future__ import annotations

import sys
from argparse import Namespace

from rankstage.cli.design_files import read_mask, read_operator
from rankstage.cli.shared import chosen_phi, print_json
from rankstage.files.layouts.reading import read_document
from rankstage.files.options import ReadOptions
from rankstage.inputs.arrays import as_structure
from rankstage.studying import study as run_study

_PASSED_ON = (
    *("gaussian", "entries", "shape", "rank", "singular_values", "noise", "delta", "stages", "rho1", "mu"),
    *("draws", "seed", "out", "jobs", "scheduler", "engine"),
)


def study(options: Namespace) -> int:
    structure = as_structure(options.structure)
    found = run_study(
        mask=options.mask and read_mask(options.mask, structure, options.name),
        operator=options.operator and read_operator(options.operator, options.name),
        truth=options.truth and read_document(options.truth, structure, ReadOptions(name=options.truth_name)).data,
        structure=structure,
        phi=chosen_phi(options),
        **{name: getattr(options, name) for name in _PASSED_ON},
    )
    if options.json:
        print_json(found.to_json())
    else:
        print(found)
        if options.out is not None:
            print(f"\nWrote study.png, .pdf, .csv, .tex and .json to {options.out}")
    if not found.converged:
        print("rankstage: failed: a stage did not converge", file=sys.stderr)
    return int(not found.converged)
