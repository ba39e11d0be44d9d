"""The ledger's claims in groups, the most important first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from rankstage.reports.claims.finding import NOT_THE_PAPERS, Kind
from rankstage.reports.claims.ledger import MAIN_RESULTS

Record = dict[str, Any]


def grouped(records: Sequence[Record]) -> list[tuple[str, list[Record]]]:
    """A claim goes in the first group that takes it. The slips come gravest first, each with its repair."""
    slips = [record for kind in Kind if kind not in NOT_THE_PAPERS for record in records if record["kind"] == kind]
    repairs = {record["repair"] for record in slips} - set(MAIN_RESULTS)
    groups: dict[str, Callable[[Record], bool]] = {
        "The main results": lambda record: record["id"] in MAIN_RESULTS,
        "Where the text slips, and the repairs": lambda record: record["id"] in first,
        "Our own results and qualifications": lambda record: "our " in record["place"],
        "The lemmas behind the results": lambda record: record["place"].startswith(("Appendix", "proof")),
        "The experiments": lambda record: "5." in record["place"] or record["id"].startswith("dual"),
        "Constants, examples and remarks": lambda record: True,
    }
    first = {id: None for record in slips for id in (record["id"], record["repair"]) if id not in MAIN_RESULTS}
    by_id = {record["id"]: record | {"repairs": record["id"] in repairs} for record in records}
    left = [by_id[id] for id in first | by_id if id in by_id]
    found = []
    for title, takes in groups.items():
        found.append((title, [record for record in left if takes(record)]))
        left = [record for record in left if not takes(record)]
    return [(title, members) for title, members in found if members]
