"""The flags of `fill` and `recover`."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any

from rankstage.cli.flags import phi_flags, positive
from rankstage.inputs.arrays import STRUCTURES
from rankstage.solver.engines.choice import ENGINES


class _NamedStructure(argparse.Action):
    """Tells `--structure general` from the default."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        namespace.structure = values
        namespace.structure_is_named = True


def recover_flags(parser: argparse.ArgumentParser) -> None:
    _problem(parser, "general", "the set Ω (default general, unless the table is plainly symmetric)")
    add = _output(parser, "write the estimate, in the format of its suffix; - prints CSV")
    add("--keep-observed", action="store_true", help="fill only the gaps")
    _method(parser)
    _reading(parser)


def fill_flags(parser: argparse.ArgumentParser) -> None:
    _problem(parser, None, "the set Ω (default general, unless plainly a series, correlations or symmetric)")
    add = _output(parser, "default NAME.filled.EXT; another suffix converts, and - prints")
    add("--digits", type=positive(int), metavar="N", help="significant digits of a fill (default: as in its column)")
    add("--keep-observed", action="store_true", help=argparse.SUPPRESS)
    _method(parser)
    _reading(parser)


def _problem(parser: argparse.ArgumentParser, default: str | None, about: str) -> None:
    add = parser.add_argument
    add("file", type=Path, help="CSV or other text (also .gz), xlsx, xls, ods, Parquet, .npy, .npz, .mat or .mtx")
    add("--structure", choices=STRUCTURES, default=default, type=str.lower, action=_NamedStructure, help=about)
    parser.set_defaults(structure_is_named=False)
    add("--delta", type=float, help="the bound on the misfit; without it or --sigma the method tunes itself")
    add("--sigma", type=float, help="the standard deviation of each observation's noise")
    add("--fixed", type=Path, metavar="FILE", help="entries known exactly: values with gaps, or a full 0/1 mask")


def _output(parser: argparse.ArgumentParser, about: str) -> Any:
    add = parser.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="FILE", help=about)
    add("--factors", type=Path, metavar="FILE.npz", help="write the factors left and right")
    add("--plot", type=Path, metavar="FILE", help="write the diagnostic plot as .png, .pdf or .svg")
    add("--interval", type=Path, metavar="FILE", help="write each cell's estimate with its low and high end")
    add("--level", type=float, help="of the intervals (default 0.9)")
    add("--overwrite-input", action="store_true", help="allow an output to replace an input file")
    return add


def _method(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("method").add_argument
    add("--norm-max", type=float, help="general: the largest spectral norm")
    for side in ("lower", "upper"):
        add(
            f"--{side}",
            nargs="+",
            metavar="X",
            help="a limit on all entries; for a table also one for each column, or NAME=X",
        )
    add("--outliers", nargs="?", const=True, type=Path, metavar="FILE", help="allow gross errors, and list them")
    add("--diag-max", type=float, help="covariance: the largest variance")
    add("--min-eigenvalue", type=float, help="correlation, covariance: a floor under the eigenvalues")
    add("--rows", type=int, help="hankel: the rows of the matrix")
    phi_flags(add)
    add("--rho1", type=float, help="ρ₁ (default 10/‖X¹‖)")
    add(
        "--mu",
        type=float,
        nargs="+",
        help="μ₂, μ₃, …, the last repeating (default 1.25 with --delta or --sigma, else 4)",
    )
    add("--stages", type=int, help="run exactly this many stages")
    add("--engine", choices=ENGINES, default="auto", help="default auto")
    add("--refit", action=argparse.BooleanOptionalAction, help="end with least squares at the rank found")
    add("--rank", type=int, help="the best fit of at most this rank")
    add("--tol", type=float, default=1e-6, help="default 1e-6")
    add("--max-iter", type=int, default=20_000, help="for each stage (default 20000)")
    add("--seed", type=int, default=0, help="default 0")


def _reading(parser: argparse.ArgumentParser) -> None:
    about = "A column goes by its name or its number from 1, and a run of them as FIRST:LAST."
    add = parser.add_argument_group("reading a file that does not speak for itself", about).add_argument
    add("--layout", choices=("matrix", "triplets", "pauli"), help="what the table holds")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--skip", type=_lines, metavar="LINES", help="the lines that are no part of the table, as 1-3,40-; or none")
    add("--columns", nargs="+", metavar="COLUMN", help="the values are these and no others")
    add("--exclude", nargs="+", default=[], metavar="COLUMN", help="leave these out of the fit")
    add(
        "--labels", nargs="+", metavar="COLUMN", help="the labels are these; in a long table, the last gives the column"
    )
    add("--label-columns", type=int, metavar="N", help="the first N columns are labels")
    add("--encoding", help="such as cp1252")
    add("--delimiter", help="one character, or 'tab'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--na", action="append", default=[], metavar="TEXT", help="a further spelling of 'missing'; may repeat")
    add("--plain-numbers", action="store_true", help="refuse numbers with flags, units or brackets")
    add("--name", help="the sheet of a workbook, or the variable of an .npz or .mat file")
    add("--ids", dest="numbers_are_ids", action="store_true", help="the numbers of triplets are names, not indices")
    add("--index-base", type=int, choices=(0, 1), help="where the indices of triplets start")
    add("--shape", type=positive(int), nargs=2, metavar=("N1", "N2"), help="the shape for triplets")


def _lines(text: str) -> tuple[range, ...]:
    if text.lower() == "none":
        return ()
    runs = []
    for part in text.split(","):
        if not (found := re.fullmatch(r"\s*(\d+)(?:(-)(\d*))?\s*", part)):
            raise argparse.ArgumentTypeError(f"takes line numbers such as 1-3,40-, or none; not {text!r}")
        first, dash, last = found.groups()
        runs.append(range(int(first), int(last or 2**62 if dash else first) + 1))
    return tuple(runs)
