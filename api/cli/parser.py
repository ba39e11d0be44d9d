"""The commands and their flags."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from rankstage import __version__
from rankstage.cli.data_flags import fill_flags, recover_flags
from rankstage.cli.flags import not_negative, phi_flags, positive
from rankstage.inputs.arrays import STRUCTURES
from rankstage.solver.engines.plan import STAGE_ENGINES
from rankstage.solver.study.designs import ENSEMBLES
from rankstage.solver.study.methods.catalog import METHODS
from rankstage.solver.study.noise import NOISE_MODELS

EXPERIMENTS = (
    *("table1", "table2", "table3", "figure1", "figure2", "bounds", "inexact", "phase", "structures"),
    *("reach", "prediction", "schedule", "readings", "outliers", "methods", "tightness"),
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        # An abbreviated flag would stop working as soon as a later release added a similar one.
        options["allow_abbrev"] = False
        super().__init__(*arguments, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="rankstage", description="Multi-stage convex relaxation for low-rank matrix recovery.")
    parser.add_argument("--version", action="version", version=f"rankstage {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, module, summary, add_flags in (
        ("report", "research", "reproduce and test the paper in one HTML page", _report),
        ("reproduce", "research", "regenerate one table or figure", _reproduce),
        ("verify", "research", "compute a verdict for each claim of the paper", _verify),
        ("study", "study_command", "set each stage's error beside the bounds, on your own problem", _study),
        ("bounds", "bounds_command", "evaluate the theory at your own setting", _bounds),
        ("predict", "prediction", "predict each stage's error for Gaussian sensing", _predict),
        ("certify", "certify_command", "decide Assumption 1 for your own operator", _certify),
        ("fill", "fill_command", "fill the gaps in your own file, and change nothing else", fill_flags),
        ("recover", "recover_command", "recover your own matrix or series", recover_flags),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        add_flags(command)
        command.add_argument("--json", action="store_true", help="print one JSON document on standard output")
        command.set_defaults(handler=(module, name))
    return parser


def _sweep_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seeds", type=positive(int), default=1, metavar="N", help="draws for each setting (default 1)")
    _runner_flags(add)


def _runner_flags(add: Callable[..., Any]) -> None:
    add("--jobs", type=positive(int), metavar="N", help="local processes (default: the cores, at most 8)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _header_flag(add: Callable[..., Any]) -> None:
    help = "whether a first row of numbers in order names the columns, where a file leaves that open"
    add("--header", action=argparse.BooleanOptionalAction, help=help)


def _engine_flag(add: Callable[..., Any]) -> None:
    add("--engine", choices=STAGE_ENGINES, default="auto", help="the solver; dual is the paper's own (default auto)")


def _effort_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--effort", type=positive(float), default=1.0, help="scales each search's length (default 1)")


def _report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full",
        action="store_true",
        help="run every experiment at full size, and Tables 2 and 3 by the paper's solver too",
    )
    parser.add_argument("--out", type=Path, default=Path("report"), metavar="DIR", help="the folder (default report)")
    _kernel_flag(parser)
    _effort_flag(parser)
    _sweep_flags(parser)


def _kernel_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kernel", action="store_true", help="compile and check the Coq proofs too (needs Coq)")


def _reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", choices=EXPERIMENTS, metavar="NAME", help=f"one of {', '.join(EXPERIMENTS)}")
    add("--quick", action="store_true", help="a reduced size, which takes seconds")
    add("--out", type=Path, metavar="DIR", help="write tables and figures here, and keep runs for resuming")
    add("--format", choices=("text", "csv", "markdown", "latex"), default="text", help="what to print")
    _engine_flag(add)
    _sweep_flags(parser)

    add = parser.add_argument_group("table1 at your own setting", "Each defaults to the paper's.").add_argument
    add("--r", type=int, help="the rank")
    add("--s", type=int, help="s of Assumption 1")
    add("--alpha", type=float, help="σ_r(X̄)/Ξ(γ₀)")
    add("--c", type=float, nargs="+", help="c of Assumption 1, for each column")
    add("--phi", nargs="+", help="phi1, phi2, or an expression in t such as 't^2'")
    add("--q", type=float, help="q of phi2")
    add("--epsilon", type=float, help="ε of phi2")
    add("--stages", type=positive(int), metavar="K", help="the largest k")


def _verify(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ids", nargs="*", metavar="ID", help="the claims to check (default all)")
    add("--list", action="store_true", help="name the claims without checking them")
    add(
        "--full",
        action="store_true",
        help="check Section 5's percentages on every setting, not just the hardest",
    )
    add("--seed", type=not_negative(int), default=0, help="seeds every search and run (default 0)")
    add("--smtlib", type=Path, metavar="DIR", help="write the proofs' queries here, for another SMT solver")
    _kernel_flag(parser)
    _effort_flag(parser)
    _sweep_flags(parser)


def _schedule_flags(add: Callable[..., Any]) -> None:
    add("--stages", type=positive(int), default=5, metavar="K", help="how many to run (default 5)")
    phi_flags(add)
    add("--rho1", type=float, help="ρ₁ (default 10/‖X¹‖)")
    add("--mu", type=float, nargs="+", default=[1.25], help="μ₂, μ₃, …, the last repeating (default 1.25)")


def _study(parser: argparse.ArgumentParser) -> None:
    design = parser.add_argument_group("the design", "Give one of the first five.")
    either = design.add_mutually_exclusive_group().add_argument
    either("--mask", type=Path, metavar="FILE", help="the observed cells: booleans, 0 and 1, or a table with gaps")
    either("--operator", type=Path, metavar="FILE", help="A, with one flattened measurement matrix a row")
    either("--gaussian", type=positive(int), nargs="+", metavar="M", help="M measurements; several M make a sweep")
    either("--entries", type=positive(int), nargs="+", metavar="M", help="M uniformly sampled entries; likewise")
    either("--ensemble", choices=ENSEMBLES, type=str.lower, help="a random operator of Theorem 4.3")
    add = design.add_argument
    add(
        "--measurements", type=positive(int), nargs="+", metavar="M", help="those of the ensemble; several make a sweep"
    )
    add("--fixed", type=Path, metavar="FILE", help="a mask of the entries that are known exactly")
    add("--shape", type=positive(int), nargs=2, metavar=("N1", "N2"), help="that of X, unless a file shows it")
    add("--name", help="the variable or sheet to read from the design's file")
    _header_flag(add)

    add = parser.add_argument_group("the true matrix", "Give one of the first three.").add_argument
    add("--truth", type=Path, metavar="FILE", help="the whole matrix, or the series of a Hankel matrix")
    add("--rank", type=positive(int), metavar="R", help="draw one of this rank; with --truth, cut that to it")
    add("--singular-values", type=float, nargs="+", metavar="S", help="draw one with these")
    add("--truth-name", metavar="NAME", help="the variable or sheet to read from the truth's file")
    add("--structure", choices=STRUCTURES, default="general", type=str.lower, help="its kind (default general)")

    add = parser.add_argument_group("the runs").add_argument
    add("--noise", type=float, default=0.1, help="‖ξ‖/‖𝒜X‖ (default 0.1)")
    add("--noise-model", choices=NOISE_MODELS, default="gaussian", help="the direction of ξ (default gaussian)")
    add("--delta", type=float, help="the bound on the misfit (default: the noise times ‖b‖)")
    _schedule_flags(add)
    _engine_flag(add)
    add("--methods", choices=METHODS, nargs="+", type=str.lower, metavar="NAME", help=f"also run {', '.join(METHODS)}")
    add("--vary", nargs="+", metavar=("FLAG", "VALUE"), help="run one flag over values, as in --vary rho1 1 10 100")
    add("--draws", type=positive(int), default=3, metavar="N", help="of the noise and a random design (default 3)")
    add("--seed", type=not_negative(int), default=0, help="seeds the truth and the draws (default 0)")
    add("--out", type=Path, metavar="DIR", help="write the figure and tables here, and keep draws for resuming")
    _runner_flags(add)


def _bounds(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--r", type=int, required=True, help="the rank")
    add("--s", type=int, required=True, help="s of Assumption 1")
    add("--c", type=float, required=True, help="c of Assumption 1")
    add("--alpha", type=float, required=True, help="σ_r(X̄)/Ξ(γ₀)")
    phi_flags(add)
    add("--rho1", type=float, help="in units of 1/Ξ(γ₀) (default: the midpoint of its interval)")
    add("--mu", type=float, nargs="+", default=[1.0], help="μ₂, μ₃, …, the last repeating (default 1)")
    add("--stages", type=positive(int), default=4, help="how many γ̃_k to give (default 4)")
    add("--sharp", action="store_true", help="run the recursion with Theorem A's Ξ♯ in place of Ξ")
    add = parser.add_argument_group("inexact stages, by Theorem C").add_argument
    add("--gap", type=not_negative(float), metavar="G", help="each stage misses its optimum by at most G·Ξ(0)")
    add("--excess", type=not_negative(float), metavar="E", help="each stage has ‖𝒜X − b‖ ≤ (1 + E)·δ")


def _predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--shape", type=positive(int), nargs=2, required=True, metavar=("N1", "N2"), help="the shape of X")
    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("--rank", type=positive(int), metavar="R", help="X is a product of Gaussian factors of this rank")
    either("--singular-values", type=float, nargs="+", metavar="S", help="those of X")
    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("--measurements", type=positive(int), metavar="M", help="how many there are")
    either("--target", type=float, metavar="E", help="find the fewest that reach this relative error")
    add("--noise", type=float, default=0.1, help="‖ξ‖/‖𝒜X‖, and also δ/‖b‖ (default 0.1)")
    _schedule_flags(add)
    add("--seed", type=not_negative(int), default=0, help="seeds the means in the equations (default 0)")


def _certify(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="A, with one flattened measurement matrix a row; or a mask")
    add("--shape", type=int, nargs=2, required=True, metavar=("N1", "N2"), help="the shape of X")
    add("--rank", type=int, required=True, metavar="R", help="the rank of X")
    add("--name", help="the variable or sheet to read")
    _header_flag(add)
    add("--seed", type=int, default=0, help="seeds the search for witnesses")
