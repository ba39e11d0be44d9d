"""Ctrl-C inside z3 stops the program, and leaves no verdict behind."""

import signal
import subprocess
import sys

import pytest

PROGRAM = """
import os, signal, sys, threading
from pathlib import Path
import sympy, z3
from rankstage.reports.claims import ledger, prove
from rankstage.reports.running.runner import Runner

signal.signal(signal.SIGINT, signal.default_int_handler)
real_check = z3.Solver.check

def endless_check(solver):
    z3.Solver.check = real_check
    solver.set(timeout=10**7)
    x = [z3.Real(f"slow{at}", solver.ctx) for at in range(7)]
    solver.reset()
    solver.add([x[at] ** 5 + x[at - 1] ** 3 * x[at - 2] + x[at - 3] * x[at - 4] * x[at] == at + 2 for at in range(7)])
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    return real_check(solver)

def by_the_ledger():
    with Runner(1, None, Path(sys.argv[2])) as runner:
        (record,) = runner.map("claims", [(ledger.check, {"id": "appendix-lemma-3", "effort": 0.01, "seed": 0})])
    return record["verdict"]

def by_prove():
    return prove(sympy.Symbol("x") ** 2 >= 0).verdict

z3.Solver.check = endless_check
for attempt in range(2):
    try:
        print(globals()[sys.argv[1]]())
    except KeyboardInterrupt:
        print("interrupted")
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="a process sends itself SIGINT only on POSIX")
@pytest.mark.parametrize("route", ["by_the_ledger", "by_prove"])
def test_ctrl_c_is_an_interruption_and_the_next_run_proves_the_claim(tmp_path, route):
    done = subprocess.run([sys.executable, "-c", PROGRAM, route, tmp_path], capture_output=True, text=True, timeout=200)
    assert done.stdout.split() == ["interrupted", "proved"], done.stderr
