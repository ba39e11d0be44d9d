"""The flags of `fill` and `recover`."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any

from rankstage.cli.flags import phi_flags, positive
from rankstage.inputs.arrays import STRUCTURES
from rankstage.solver.engines.plan import ENGINES


class _NamedStructure(argparse.Action):
    """Tells `--structure general` from the default."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        namespace.structure = values
        namespace.structure_is_named = True


def recover_flags(parser: argparse.ArgumentParser) -> None:
    _file(parser)
    add = _output(parser, "write the estimate, in the format of its suffix; - prints CSV")
    add("--keep-observed", action="store_true", help="fill only the gaps")
    _shared(parser, "general", "general, unless the table is plainly symmetric")


def fill_flags(parser: argparse.ArgumentParser) -> None:
    _file(parser)
    add = _output(parser, "the filled file (default NAME.filled.EXT); another suffix converts, and - prints")
    add("--digits", type=positive(int), metavar="N", help="significant digits of a fill (default: as in its column)")
    add("--keep-observed", action="store_true", help=argparse.SUPPRESS)
    _shared(parser, None, "general, unless plainly a series, correlations or symmetric")


def _shared(parser: argparse.ArgumentParser, structure: str | None, default_in_words: str) -> None:
    """From what an analyst needs most to the paper's symbols."""
    _your_data(parser, structure, default_in_words)
    _reading(parser)
    _model(parser)
    _stages(parser)


def _file(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    about = "CSV or other text (also .gz), xlsx, xls, ods, Parquet, .npy, .npz, .mat or .mtx"
    parser.add_argument("file", type=Path, metavar="FILE", help=about)


def _output(parser: argparse.ArgumentParser, about: str) -> Any:
    add = parser.add_argument_group("what to write").add_argument
    add("--out", type=Path, metavar="FILE", help=about)
    add("--interval", type=Path, metavar="FILE", help="write each cell's estimate with its low and high end")
    add("--level", type=float, help="how often the truth should lie between those ends (default 0.9)")
    add("--plot", type=Path, metavar="FILE", help="draw how good the fit is, as .png, .pdf or .svg")
    add("--overwrite-input", action="store_true", help="allow an output to replace an input file")
    return add


def _your_data(parser: argparse.ArgumentParser, structure: str | None, default_in_words: str) -> None:
    about = "A column goes by its name or its number from 1, and a run of them as FIRST:LAST."
    add = parser.add_argument_group("your data", about).add_argument
    add("--columns", nargs="+", metavar="COLUMN", help="use and fill these columns and no others")
    add(
        "--exclude",
        nargs="+",
        default=[],
        metavar="COLUMN",
        help="leave these columns as they are, and do not use them",
    )
    add("--na", action="append", default=[], metavar="TEXT", help="what else means 'missing', as --na=-999; may repeat")
    add("--name", help="the sheet of a workbook, or the variable of an .npz or .mat file")
    for side, word in (("lower", "least"), ("upper", "largest")):
        about = f"the {word} possible value: one for all cells, one for each column, or NAME=X"
        add(f"--{side}", nargs="+", metavar="X", help=about)
    add("--outliers", nargs="?", const=True, type=Path, metavar="FILE", help="some cells may be far wrong; list them")
    about = f"the kind of data; hankel is a series in time, with a column for each channel (default {default_in_words})"
    add("--structure", choices=STRUCTURES, default=structure, type=str.lower, action=_NamedStructure, help=about)
    parser.set_defaults(structure_is_named=False)


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("if the file is misread").add_argument
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--skip", type=_lines, metavar="LINES", help="the lines that are no part of the table, as 1-3,40-; or none")
    about = "these columns name the rows; in a long table, the last one names the column"
    add("--labels", nargs="+", metavar="COLUMN", help=about)
    add("--label-columns", type=int, metavar="N", help="the first N columns are labels")
    about = "a wide table, a long one with a line for each value, or measurements of a quantum state"
    add("--layout", choices=("matrix", "triplets", "pauli"), help=about)
    add("--encoding", help="such as cp1252")
    add("--delimiter", help="one character, or 'tab'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--plain-numbers", action="store_true", help="refuse numbers with flags, units or brackets")
    add("--ids", dest="numbers_are_ids", action="store_true", help="the numbers of triplets are names, not indices")
    add("--index-base", type=int, choices=(0, 1), help="where the indices of triplets start")
    add("--shape", type=positive(int), nargs=2, metavar=("N1", "N2"), help="the shape for triplets")


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("if you know more of the matrix").add_argument
    add("--rank", type=int, help="the best fit of at most this rank")
    add("--sigma", type=float, help="the standard deviation of each observation's noise")
    add("--fixed", type=Path, metavar="FILE", help="entries known exactly: values with gaps, or a full 0/1 mask")
    add("--norm-max", type=float, help="general: the largest spectral norm")
    add("--diag-max", type=float, help="covariance: the largest variance")
    add("--min-eigenvalue", type=float, help="correlation, covariance: a floor under the eigenvalues")
    add("--rows", type=int, help="hankel: the rows of the matrix")
    add("--factors", type=Path, metavar="FILE.npz", help="write the factors left and right")
    add("--seed", type=int, default=0, help="of the cells that are hidden for a trial (default 0)")


def _stages(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the paper's algorithm").add_argument
    add("--delta", type=float, help="δ, the bound on the misfit; without it or --sigma the method tunes itself")
    add("--stages", type=int, help="run exactly this many stages")
    add("--refit", action=argparse.BooleanOptionalAction, help="end with least squares at the rank found")
    add("--engine", choices=ENGINES, default="auto", help="the solver of the stages (default auto)")
    add("--tol", type=float, default=1e-6, help="the relative residual at which a stage stops (default 1e-6)")
    add("--max-iter", type=int, default=20_000, help="the most iterations of a stage (default 20000)")
    phi_flags(add)
    add("--rho1", type=float, help="ρ₁ (default 10/‖X¹‖)")
    about = "μ₂, μ₃, …, the last repeating (default 1.25 with --delta or --sigma, else 4)"
    add("--mu", type=float, nargs="+", help=about)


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
