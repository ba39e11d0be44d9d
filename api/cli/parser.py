"""The commands and their flags."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from rankstage import __version__
from rankstage.inputs import STRUCTURES
from rankstage.solver.engines.choice import ENGINES

EXPERIMENTS = (
    *("table1", "table2", "table3", "figure1", "figure2", "bounds", "inexact", "phase", "structures"),
    *("reach", "prediction", "schedule", "readings", "outliers"),
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        # An abbreviated flag would stop working as soon as a later release added a similar one.
        options["allow_abbrev"] = False
        super().__init__(*arguments, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not 0 < value < math.inf:
            raise argparse.ArgumentTypeError(f"must be positive, not {text}")
        return value

    return number


def _not_negative(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not 0 <= value < math.inf:
            raise argparse.ArgumentTypeError(f"must be finite and at least 0, not {text}")
        return value

    return number


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="rankstage", description="Multi-stage convex relaxation for low-rank matrix recovery.")
    parser.add_argument("--version", action="version", version=f"rankstage {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, module, summary, add_flags in (
        ("report", "research", "reproduce and test the paper in one HTML page", _report),
        ("reproduce", "research", "regenerate one table or figure", _reproduce),
        ("verify", "research", "compute a verdict for each claim of the paper", _verify),
        ("bounds", "theory", "evaluate the theory at your own setting", _bounds),
        ("predict", "prediction", "predict each stage's error for Gaussian sensing", _predict),
        ("certify", "theory", "decide Assumption 1 for your own operator", _certify),
        ("recover", "recover_command", "recover your own matrix or series", _recover),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        add_flags(command)
        command.add_argument("--json", action="store_true", help="print one JSON document on standard output")
        command.set_defaults(handler=(module, name))
    return parser


def _sweep_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seeds", type=_positive(int), default=1, metavar="N", help="draws for each setting (default 1)")
    add("--jobs", type=_positive(int), metavar="N", help="local processes (default: the cores, at most 8)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _effort_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--effort", type=_positive(float), default=1.0, help="scales each search's length (default 1)")


def _report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--full", action="store_true", help="run Section 5 at the paper's sizes")
    parser.add_argument("--out", type=Path, default=Path("report"), metavar="DIR", help="the folder (default report)")
    _effort_flag(parser)
    _sweep_flags(parser)


def _reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", choices=EXPERIMENTS)
    add("--quick", action="store_true", help="the reduced size of the default report")
    add("--out", type=Path, metavar="DIR", help="write tables and figures here, and keep runs for resuming")
    add("--format", choices=("text", "csv", "markdown", "latex"), default="text", help="what to print")
    _sweep_flags(parser)


def _verify(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ids", nargs="*", metavar="ID", help="the claims to check (default all)")
    add("--list", action="store_true", help="name the claims without checking them")
    add(
        "--full",
        action="store_true",
        help="check Section 5's percentages on every setting, not just the hardest",
    )
    add("--seed", type=_not_negative(int), default=0, help="seeds every search and run (default 0)")
    add("--smtlib", type=Path, metavar="DIR", help="write the proofs' queries here, for another SMT solver")
    _effort_flag(parser)
    _sweep_flags(parser)


def _phi_flags(add: Callable[..., Any]) -> None:
    add("--phi", choices=("phi1", "phi2"), default="phi2", help="the member of Φ (default phi2)")
    add("--q", type=float, default=0.5, help="q of phi2 (default 0.5)")
    add("--epsilon", type=float, default=1e-3, help="ε of phi2 (default 0.001)")


def _bounds(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--r", type=int, required=True, help="the rank")
    add("--s", type=int, required=True, help="s of Assumption 1")
    add("--c", type=float, required=True, help="c of Assumption 1")
    add("--alpha", type=float, required=True, help="σ_r(X̄)/Ξ(γ₀)")
    _phi_flags(add)
    add("--rho1", type=float, help="in units of 1/Ξ(γ₀) (default: the midpoint of its interval)")
    add("--mu", type=float, nargs="+", default=[1.0], help="μ₂, μ₃, …, the last repeating (default 1)")
    add("--stages", type=_positive(int), default=4, help="how many γ̃_k to give (default 4)")
    add("--sharp", action="store_true", help="run the recursion with Theorem A's Ξ♯ in place of Ξ")
    add = parser.add_argument_group("inexact stages, by Theorem C").add_argument
    add("--gap", type=_not_negative(float), metavar="G", help="each stage misses its optimum by at most G·Ξ(0)")
    add("--excess", type=_not_negative(float), metavar="E", help="each stage has ‖𝒜X − b‖ ≤ (1 + E)·δ")


def _predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--shape", type=_positive(int), nargs=2, required=True, metavar=("N1", "N2"), help="the shape of X")
    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("--rank", type=_positive(int), metavar="R", help="X is a product of Gaussian factors of this rank")
    either("--singular-values", type=float, nargs="+", metavar="S", help="those of X")
    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("--measurements", type=_positive(int), metavar="M", help="how many there are")
    either("--target", type=float, metavar="E", help="find the fewest that reach this relative error")
    add("--noise", type=float, default=0.1, help="‖ξ‖/‖𝒜X‖, and also δ/‖b‖ (default 0.1)")
    add("--stages", type=_positive(int), default=5, metavar="K", help="default 5")
    _phi_flags(add)
    add("--rho1", type=float, help="ρ₁ (default 10/‖X¹‖)")
    add("--mu", type=float, nargs="+", default=[1.25], help="μ₂, μ₃, …, the last repeating (default 1.25)")
    add("--seed", type=_not_negative(int), default=0, help="seeds the means in the equations (default 0)")


def _certify(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="A, with one flattened measurement matrix a row: .npy, .npz, .mat or .mtx")
    add("--shape", type=int, nargs=2, required=True, metavar=("N1", "N2"), help="the shape of X")
    add("--rank", type=int, required=True, metavar="R", help="the rank of X")
    add("--name", help="the variable to read from an .npz or .mat file")
    add("--seed", type=int, default=0, help="seeds the search for witnesses")


def _recover(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="CSV, TSV, xlsx, .npy, .npz, .mat or .mtx")
    add(
        "--structure",
        choices=STRUCTURES,
        default="general",
        type=str.lower,
        help="the set Ω (default general)",
    )
    add("--delta", type=float, help="the bound on the misfit; without it or --sigma the method tunes itself")
    add("--sigma", type=float, help="the standard deviation of each observation's noise")
    add(
        "--fixed",
        type=Path,
        metavar="FILE",
        help="entries known exactly: values with gaps, or a full 0/1 mask",
    )
    add = parser.add_argument_group("output").add_argument
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the estimate, in the format of its suffix; - prints CSV",
    )
    add("--factors", type=Path, metavar="FILE.npz", help="write the factors left and right")
    add("--plot", type=Path, metavar="FILE", help="write the diagnostic plot as .png, .pdf or .svg")
    add("--interval", type=Path, metavar="FILE", help="write each cell's estimate with its low and high end")
    add("--level", type=float, help="of the intervals (default 0.9)")
    add("--keep-observed", action="store_true", help="fill only the gaps")
    add("--overwrite-input", action="store_true", help="allow an output to replace an input file")
    add = parser.add_argument_group("method").add_argument
    add("--norm-max", type=float, help="general: the largest spectral norm")
    for side in ("lower", "upper"):
        add(f"--{side}", nargs="+", metavar="X", help="general: a limit on all entries, one for each column, or NAME=X")
    add("--outliers", nargs="?", const=True, type=Path, metavar="FILE", help="allow gross errors, and list them")
    add("--diag-max", type=float, help="covariance: the largest variance")
    add("--min-eigenvalue", type=float, help="correlation, covariance: a floor under the eigenvalues")
    add("--rows", type=int, help="hankel: the rows of the matrix")
    _phi_flags(add)
    add("--rho1", type=float, help="ρ₁ (default 10/‖X¹‖)")
    add("--mu", type=float, nargs="+", help="μ₂, μ₃, …, the last repeating (default 1.25)")
    add("--stages", type=int, help="run exactly this many stages")
    add("--engine", choices=ENGINES, default="auto", help="default auto")
    add("--refit", action=argparse.BooleanOptionalAction, help="end with least squares at the rank found")
    add("--rank", type=int, help="the best fit of at most this rank")
    add("--tol", type=float, default=1e-6, help="default 1e-6")
    add("--max-iter", type=int, default=20_000, help="for each stage (default 20000)")
    add("--seed", type=int, default=0, help="default 0")
    add = parser.add_argument_group("reading a file that does not speak for itself").add_argument
    add("--layout", choices=("matrix", "triplets", "pauli"), help="what the table holds")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--label-columns", type=int, metavar="N", help="the first N columns are labels")
    add("--encoding", help="such as cp1252")
    add("--delimiter", help="one character, or 'tab'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add(
        "--na",
        action="append",
        default=[],
        metavar="TEXT",
        help="a further spelling of 'missing'; may repeat",
    )
    add("--name", help="the sheet of a workbook, or the variable of an .npz or .mat file")
    add("--index-base", type=int, choices=(0, 1), help="where the indices of triplets start")
    add("--shape", type=_positive(int), nargs=2, metavar=("N1", "N2"), help="the shape for triplets")
