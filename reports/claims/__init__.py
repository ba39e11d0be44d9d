"""The claims ledger, and the tools to check an inequality of your own in the same way."""

from .boxes import prove_on_box
from .finding import Finding, UndecidedError, Verdict
from .proving import prove_exactly
from .searching import Draw, Inequality, search

__all__ = [
    "Draw",
    "Finding",
    "Inequality",
    "UndecidedError",
    "Verdict",
    "prove_exactly",
    "prove_on_box",
    "search",
]
