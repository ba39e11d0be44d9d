"""What several commands have in common."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import Any

from rankstage.theory.phi import Phi, Phi1, Phi2
from rankstage.tools.json_types import plain


def print_json(document: Any) -> None:
    print(json.dumps(plain(document), indent=1, allow_nan=False))


def chosen_phi(options: Namespace) -> Phi:
    return Phi1() if options.phi == "phi1" else Phi2(options.q, options.epsilon)
