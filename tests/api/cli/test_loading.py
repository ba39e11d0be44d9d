"""The researcher's commands load nothing of the practitioner's half."""

import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import sys
from rankstage.cli import main
status = main(sys.argv[1:])
print(status, *(name for name in sys.modules if name.startswith(("rankstage.applied", "pyarrow"))))
"""


def loaded(folder, command):
    np.savetxt(folder / "mask.csv", np.ones((6, 6)), "%d", ",")
    done = subprocess.run([sys.executable, "-c", SCRIPT, *command.split()], capture_output=True, text=True, cwd=folder)
    status, *modules = done.stdout.splitlines()[-1].split()
    assert status == "0", done.stderr
    return modules


@pytest.mark.parametrize("command", ["bounds --r 10 --s 5 --c 0.3 --alpha 4.5", "reproduce table1"])
def test_the_formulas_load_no_estimator_and_no_reader_of_files(command, tmp_path):
    assert loaded(tmp_path, command) == []


@pytest.mark.parametrize(
    "command", ["certify mask.csv --shape 6 6 --rank 1", "study --mask mask.csv --rank 1 --draws 1 --jobs 1 --out out"]
)
def test_a_command_that_reads_a_mask_loads_no_estimator(command, tmp_path):
    assert [name for name in loaded(tmp_path, command) if name.startswith("rankstage")] == []


def test_recover_does_load_them(tmp_path):
    assert "rankstage.applied.estimators.multi_stage" in loaded(tmp_path, "recover mask.csv --rank 1")
