"""The lines that the report opens with. Each is worded from its sections' numbers, and absent without them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rankstage.reports.claims.finding import NOT_THE_PAPERS, Kind
from rankstage.reports.claims.ledger import MAIN_RESULTS, counted
from rankstage.reports.output.section import Section

Data = dict[str, Any]


@dataclass(frozen=True)
class VerdictLine:
    lead: str
    text: str
    anchor: str
    is_ours: bool = False
    """Whether it tells of a result of our own, and not of the paper."""


def _theorems(ledger: Data) -> VerdictLine:
    proved = {record["id"] for record in ledger["claims"] if record["verdict"] == "proved"}
    if open_ones := [f"`{id}`" for id in MAIN_RESULTS if id not in proved]:
        return VerdictLine("Not every theorem was proved in this run.", f"See {', '.join(open_ones)}.", "ledger")
    checked = {record["id"] for record in ledger["claims"] if record["kernel_checked"]}
    how = "in Coq and checked by its kernel" if checked.issuperset(MAIN_RESULTS) else "by machine from cited facts"
    text = f"Theorem 2.1, Proposition 4.1 and Theorems 4.1 and 4.2 are proved {how}, for every dimension."
    return VerdictLine("The theorems hold.", text, "theorems")


def _slips(ledger: Data) -> VerdictLine:
    kinds = [record["kind"] for record in ledger["claims"]]
    counts = [counted(kind, kinds.count(kind)) for kind in Kind if kind not in NOT_THE_PAPERS and kind in kinds]
    return VerdictLine(
        "The text has slips, each with a repair:", f"{', '.join(counts) or 'none in this run'}.", "ledger"
    )


def _tables(table1: Data, table2: Data, table3: Data) -> VerdictLine:
    cells, rows = table1["cells"], table2["rows"] + table3["rows"]
    agreeing, right = sum(cell["agrees"] for cell in cells), sum(row["final_rank"] == row["r"] for row in rows)
    text = (
        f"{agreeing} of Table 1's {len(cells)} cells agree, and {right} of the {len(rows)} rows of Tables 2 and 3 end "
        f"at the true rank, run here at n = {rows[0]['n']}."
    )
    return VerdictLine("The tables, recomputed:", text, "table1")


def _reach(reach: Data) -> VerdictLine:
    outcome = "fails for" if reach["assumption_fails"] else "is not shown for"
    text = (
        f"Their Assumption 1 {outcome} every operator of Figures 1 and 2: it speaks of all matrices of rank "
        f"{reach['assumption_rank']}, which have {reach['assumption_freedom']} degrees of freedom, and Figure 1 has "
        f"{reach['figure1']['measurements']} measurements. Where we can certify it, they are "
        f"{int(reach['least_bound_over_error'])} times the error or more."
    )
    return VerdictLine("The paper's bounds miss its experiments.", text, "reach")


def _tightness(tightness: Data) -> VerdictLine:
    random = [row for row in tightness["losses"] if row["model"] == "gaussian"]
    last = [row for row in random if row["operator"] == random[0]["operator"]][-1]
    text = (
        f"It costs a factor of {last['noise']:.0f} out of {last['ratio']:.0f} at stage {last['stage']}, and for small "
        f"c an instance attains it. Our Theorem E reads the noise that occurred, and is {last['noise_ratio']:.1f} "
        "times the error there."
    )
    return VerdictLine("The paper's bounds lose most to the worst-case noise.", text, "tightness", is_ours=True)


def _gaussian(reach: Data) -> VerdictLine:
    text = (
        f"Theorem D holds at 95% for Gaussian measurements, by a proof on paper. In Figure 1 it is within "
        f"{reach['first_gaussian_over_error']:.1f} times the error at stage 1, and "
        f"{reach['later_gaussian_over_error']:.1f} times after it."
    )
    return VerdictLine("Our bound reaches the experiments.", text, "reach", is_ours=True)


def _prediction(prediction: Data) -> VerdictLine:
    text = (
        f"With no operator, it gives every stage's mean error in sensing to within "
        f"{prediction['worst_sensing_deviation']:.0%}. It is no bound."
    )
    return VerdictLine("A prediction comes closer.", text, "prediction", is_ours=True)


def verdict_lines(sections: Mapping[str, Section]) -> list[VerdictLine]:
    lines: list[tuple[Any, tuple[str, ...]]] = [
        (_theorems, ("ledger",)),
        (_slips, ("ledger",)),
        (_tables, ("table1", "table2", "table3")),
        (_reach, ("reach",)),
        (_tightness, ("tightness",)),
        (_gaussian, ("reach",)),
        (_prediction, ("prediction",)),
    ]
    return [word(*(sections[name].data for name in names)) for word, names in lines if sections.keys() >= set(names)]
