"""Bad targets, closed pipes, interruptions and threads."""

import os
import resource
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_info, threadpool_limits

from rankstage import Sensing, recover
from rankstage.cli import job
from rankstage.solver.engines.shared.threads import one_blas_thread

COMMAND = [sys.executable, "-m", "rankstage"]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    values = random.random((300, 2)) @ random.random((2, 60))
    np.save("m.npy", np.where(random.random(values.shape) < 0.2, np.nan, values))
    return tmp_path / "m.npy"


@pytest.mark.parametrize("verb", ["fill", "recover"])
@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("kept.csv", "kept.csv: it is read-only"),
        ("pipe.csv", "pipe.csv: it is no ordinary file"),
        ("absent/o.csv", "its folder does not exist"),
        ("o.docx", "the name must end in"),
    ],
)
def test_a_bad_target_is_refused_before_the_solve(cli, table, monkeypatch, verb, target, cause):
    monkeypatch.delattr(job, "recover")
    table.with_name("kept.csv").write_text("precious")
    os.chmod("kept.csv", 0o444)
    os.mkfifo("pipe.csv")
    run = cli(verb, table, "--out", target)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert cause in run.err
    assert table.with_name("kept.csv").read_text() == "precious"


def test_so_is_a_folder_that_takes_no_file(cli, table, monkeypatch):
    def refuse(dir):  # permissions do not bind root, who runs many test suites
        raise PermissionError(13, "Permission denied", f"{dir}/draft")

    monkeypatch.delattr(job, "recover")
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert cli("fill", table, "--out", "o.csv").err.startswith("rankstage: error: o.csv: the folder cannot be written")


def test_and_a_table_too_wide_for_a_sheet(cli, table, monkeypatch):
    monkeypatch.delattr(job, "recover")
    np.save("wide.npy", np.ones((2, 17_000)))
    assert "do not fit on a worksheet" in cli("recover", "wide.npy", "--out", "o.xlsx").err


def test_a_closed_pipe_costs_neither_the_files_nor_the_status(table):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["recover", table, "--delta", ".01", "--max-iter", "2", "--out", "-", "--factors", "f.npz"]
    run = subprocess.run([*COMMAND, *arguments], stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert (run.returncode, os.path.exists("f.npz")) == (1, True)
    assert "Broken" not in run.stderr and "Exception" not in run.stderr


@pytest.mark.parametrize("target", ["o.npy", "o.xlsx"])
def test_a_full_disk_gets_one_line_that_names_the_file(table, target):
    run = subprocess.run(
        [*COMMAND, "recover", table, "--rank", "2", "--out", target],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
    )
    assert (run.returncode, run.stderr.count("\n")) == (2, 1), run.stderr
    assert run.stderr.startswith(f"rankstage: error: {target}: ")
    assert os.listdir() == ["m.npy"]


def test_ctrl_c_while_numpy_loads(table):
    program = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, about: event == "import" and about[0] == "numpy" and signal.raise_signal(2))
from rankstage.cli import main
sys.exit(main(["fill", "m.npy"]))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "rankstage: interrupted\n")


def test_overlapping_calls_leave_blas_as_they_found_it():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    entered, left = threading.Event(), threading.Event()

    def outlasting():
        with one_blas_thread():
            entered.set()
            left.wait()

    with threadpool_limits(2):
        before, other = threads(), threading.Thread(target=outlasting)
        with one_blas_thread():
            other.start()
            entered.wait()
            meanwhile = threads()
        left.set()
        other.join()
        assert (min(meanwhile), threads()) == (1, before)


def test_an_operator_without_a_type():
    class Identity(LinearOperator):
        def _matvec(self, x):
            return x

        _rmatvec = _matvec

    result = recover(Sensing(Identity(None, (4, 4)), np.ones(4), (2, 2)), delta=0.01)
    assert result.estimate == pytest.approx(np.ones((2, 2)), abs=0.01)
