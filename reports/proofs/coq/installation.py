"""Running Coq's programs, and whether the installed ones are those that the proofs are written for."""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

_WRITTEN_FOR = "Coq 8.16 and MathComp 1.15"
_LIBRARIES = {
    "ssreflect": "all_ssreflect",
    "algebra": "mxalgebra",
    "real-closed": "complex",
    "algebra-tactics": "ring",
    "zify": "zify",
    "analysis": "exp",
}
"""Each package of MathComp that the proofs need, and a module of it."""
_ADVICE = (
    f"On Debian 12, `apt-get install coq libcoq-mathcomp-{{{','.join(_LIBRARIES)}}}` in bash installs {_WRITTEN_FOR}"
)
# MathComp has no number to ask for. Its release 1.17 renamed the lemmas on order.
_HAS_THE_OLD_NAMES = (
    "From mathcomp Require ssrnum. Check ssrnum.Num.Theory.ler_pmul. Fail Check ssrnum.Num.Theory.ler_pM."
)
_SECONDS_PER_COMMAND = 900


class KernelError(Exception):
    """Coq did not accept something."""


def require_coq() -> str:
    """Return Coq's version, if it and its libraries are installed."""
    if not (shutil.which("coqc") and shutil.which("coqchk")):
        raise FileNotFoundError(f"the kernel check needs Coq, and coqc or coqchk is not on the PATH. {_ADVICE}")
    if not _compiles(_requiring(*_LIBRARIES.values())):
        missing = [package for package, module in _LIBRARIES.items() if not _compiles(_requiring(module))]
        raise FileNotFoundError(f"the kernel check needs MathComp's {', '.join(missing)}, which Coq lacks. {_ADVICE}")
    return run(Path.cwd(), "coqc", "--print-version").split()[0]


def version_mismatch(coq: str) -> str | None:
    """Return a sentence on how the installation differs from that of the proofs, or None if it does not."""
    if coq.split(".")[:2] != ["8", "16"]:
        installed = f"Coq {coq}"
    elif not _compiles(_HAS_THE_OLD_NAMES):
        installed = "a later MathComp"
    else:
        return None
    return f"the proofs are written for {_WRITTEN_FOR}, and this is {installed}. {_ADVICE}"


def run(folder: Path, *command: str) -> str:
    """Run one of Coq's programs, and return what it printed."""
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=_SECONDS_PER_COMMAND)
    except subprocess.TimeoutExpired:
        raise KernelError(f"{command[0]} did not finish in {_SECONDS_PER_COMMAND} s") from None
    if done.returncode:
        raise KernelError(" ".join(done.stderr.split()) or f"{command[0]} ended with the status {done.returncode}")
    return done.stdout


def _requiring(*modules: str) -> str:
    return f"From mathcomp Require {' '.join(modules)}."


def _compiles(text: str) -> bool:
    with TemporaryDirectory() as folder:
        Path(folder, "Probe.v").write_text(text + "\n", encoding="utf-8")
        try:
            run(Path(folder), "coqc", "-q", "Probe.v")
        except KernelError:
            return False
    return True
