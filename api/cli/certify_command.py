"""`certify`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict

from rankstage.certifying import certify as certify_operator
from rankstage.cli.design_files import read_operator_or_mask
from rankstage.cli.shared import print_json


def certify(options: Namespace) -> int:
    operator = read_operator_or_mask(options.file, options.name)
    found = certify_operator(operator, tuple(options.shape), options.rank, seed=options.seed)
    if options.json:
        print_json(asdict(found))
        return 0
    print(found)
    return 0
