"""The claims ledger, and the tools to check an inequality of your own in the same way."""

from rankstage.reports.claims.boxes import prove_on_box
from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.reports.claims.implications import prove
from rankstage.reports.claims.proving import prove_exactly
from rankstage.reports.claims.searching import Draw, Inequality, search

__all__ = [
    "Draw",
    "Finding",
    "Inequality",
    "UndecidedError",
    "Verdict",
    "prove",
    "prove_exactly",
    "prove_on_box",
    "search",
]
