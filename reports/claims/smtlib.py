"""Writing the proofs' queries out, so that another SMT solver can check them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from rankstage.reports.claims.registry import Claim, Proof
from rankstage.tools.atomic import replace_text

INDEX_FORMAT = 1


def write_queries(claims: Sequence[Claim], folder: Path) -> int:
    """One file for each different query, and index.json with each claim's files in order. Gives their number."""
    folder.mkdir(parents=True, exist_ok=True)
    names: dict[str, str] = {}
    index = {}
    for claim in claims:
        if isinstance(claim.check, Proof):
            steps = claim.check.theorem().steps
            for at, line in enumerate(steps, 1):
                if line.query.negated not in names:
                    names[line.query.negated] = f"{claim.id}-{at:03}.smt2"
                    replace_text(folder / names[line.query.negated], line.query.script(f"{claim.place}: {line.text}"))
            index[claim.id] = [{"step": line.text, "file": names[line.query.negated]} for line in steps]
    document = {"format_version": INDEX_FORMAT, "claims": index}
    replace_text(folder / "index.json", json.dumps(document, indent=1, ensure_ascii=False) + "\n")
    return len(names)
