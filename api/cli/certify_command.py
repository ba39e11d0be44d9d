"""`certify`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict

from rankstage.certifying import certify as certify_operator
from rankstage.cli.design_files import read_design
from rankstage.cli.shared import print_json
from rankstage.solver.problem.structures import General


def certify(options: Namespace) -> int:
    operator = read_design(options.file, "operator or mask", General(), options.name, options.header)
    found = certify_operator(operator, tuple(options.shape), options.rank, seed=options.seed)
    if options.json:
        print_json(asdict(found))
        return 0
    print(found)
    return 0
