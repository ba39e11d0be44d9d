"""Compiling the Coq proofs afresh, and checking what they state and what they assume."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path
from tempfile import TemporaryDirectory

from rankstage.reports.proofs.coq import ties
from rankstage.reports.proofs.coq.installation import KernelError, require_coq, run, version_mismatch
from rankstage.reports.proofs.coq.theorems import CLASSICAL_AXIOMS, FROM_NO_AXIOM, OVER_THE_REALS, Proved, sources

_LIBRARY = ("-Q", ".", "Rankstage")


@dataclass(frozen=True)
class KernelCheck:
    coq: str
    """Its version."""
    failure: str | None = None
    theorems: int = 0
    ties: Sequence[str] = ()
    classical_axioms: Sequence[str] = ()
    """Those that the theorems over the reals turned out to use. All others use none."""
    mismatch: str | None = None
    """Set in place of `failure` if the proofs failed under another version. That says nothing about them."""


def check_with_kernel() -> KernelCheck:
    """Nothing compiled is kept from one check to the next."""
    version = require_coq()
    try:
        tied = ties.all_ties()
        with TemporaryDirectory() as name:
            folder = Path(name)
            generated = {
                "Ties": ties.script(tied),
                "Claims": _claims(FROM_NO_AXIOM),
                "RealClaims": _claims(OVER_THE_REALS, "From mathcomp Require Import reals exp."),
            }
            printed = compile_files(folder, sources() | generated, generated)
            require_axioms("the ties", printed["Ties"], ())
            require_axioms("the theorems", printed["Claims"], ())
            axioms = require_axioms("the theorems over the reals", printed["RealClaims"], CLASSICAL_AXIOMS)
            # MathComp's own compiled files are taken as they are: checking them again takes many minutes.
            run(
                folder,
                "coqchk",
                "-silent",
                *_LIBRARY,
                *(part for own in printed for part in ("-norec", f"Rankstage.{own}")),
            )
    except KernelError as error:
        if mismatch := version_mismatch(version):
            return KernelCheck(version, mismatch=mismatch)
        return KernelCheck(version, str(error))
    return KernelCheck(version, None, len(FROM_NO_AXIOM + OVER_THE_REALS), [tie.name for tie in tied], axioms)


def _claims(theorems: Sequence[Proved], libraries: str = "") -> str:
    """Of our files only Statements.v is imported, so no file of proofs can change what a statement means."""
    modules = dict.fromkeys(theorem.proof.partition(".")[0] for theorem in theorems)
    lines = [
        "From mathcomp Require Import all_ssreflect ssralg ssrnum.",
        libraries,
        f"From Rankstage Require {' '.join(modules)}.",
        "From Rankstage Require Import Statements.",
        *(f"Definition claim_{at} : {each.statement} := @{each.proof}." for at, each in enumerate(theorems)),
        f"Definition claims := ({', '.join(f'@claim_{at}' for at in range(len(theorems)))}, I).",
        "Print Assumptions claims.",
    ]
    return "\n".join(lines) + "\n"


def require_axioms(subject: str, printed: str, allowed: Sequence[str]) -> list[str]:
    """The axioms that `Print Assumptions` has `printed`. An admitted proof is one."""
    if printed.strip() == "Closed under the global context":
        return []
    # Each entry starts a line, and its type is indented.
    entries = re.findall(r"^\S+", printed.removeprefix("Axioms:"), re.MULTILINE)
    foreign = [entry for entry in entries if entry not in [f"boolp.{axiom}" for axiom in allowed]]
    if foreign or not entries:
        raise KernelError(f"{subject} rest on {', '.join(foreign) or 'what Coq did not print'}")
    return [entry.removeprefix("boolp.") for entry in entries]


def compile_files(folder: Path, texts: Mapping[str, str], wanted: Iterable[str]) -> dict[str, str]:
    """Compile the `wanted` modules after those that they need, and return what each printed."""
    needs: dict[str, list[str]] = {}
    waiting = list(wanted)
    while waiting:
        module = waiting.pop()
        required = re.findall(r"^From Rankstage Require (?:Import |Export )?(.*)\.$", texts[module], re.MULTILINE)
        needs[module] = " ".join(required).split()
        waiting += [other for other in needs[module] if other not in needs]

    compiled: dict[str, Future[str]] = {}

    def compile_when_ready(module: str) -> str:
        for other in needs[module]:
            compiled[other].result()
        return _compile(folder, module, texts[module])

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        for module in TopologicalSorter(needs).static_order():
            compiled[module] = pool.submit(compile_when_ready, module)
    return {module: future.result() for module, future in compiled.items()}


def _compile(folder: Path, module: str, text: str) -> str:
    (folder / f"{module}.v").write_text(text, encoding="utf-8")
    try:
        return run(folder, "coqc", "-q", "-w", "-all", *_LIBRARY, f"{module}.v")
    except KernelError as error:
        raise KernelError(_explain(module, text, str(error))) from None


def _explain(module: str, text: str, message: str) -> str:
    """The place of a failure, and the end of Coq's message. A line of a tie ends in a comment that names it."""
    place = re.search(r"line (\d+)", message)
    if place is None:
        return f"{module}.v: {message}"
    line = int(place[1])
    if tie := re.search(r"\(\* tie: (.*) \*\)$", text.split("\n")[line - 1]):
        return f"the formula or the guard of {tie[1]} is not that of Statements.v"
    return f"{module}.v, line {line}: {message.partition('Error:')[2].strip()[-300:]}"
