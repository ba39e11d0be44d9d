"""Sweeps give the same numbers anywhere, and resume."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import dask
import numpy as np
import pytest
from distributed import LocalCluster

from rankstage import General, InfeasibleError, study
from rankstage.reports.experiments import sensing
from rankstage.reports.running import store
from rankstage.reports.running.runner import Runner
from rankstage.reports.running.tasks import Attachment
from rankstage.tools.atomic import replace_text

ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
CALLS = [(sensing.run, {"n": 30, "r": 2, "m": 300, "stages": 3, "seed": seed}) for seed in range(24)]


@pytest.fixture(scope="module")
def expected():
    return Runner().map("", CALLS)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def saved(folder):
    return sorted(folder.glob("[0-9a-f]*.json"))


def test_local_processes_in_another_order(expected):
    with Runner(jobs=2) as runner:
        assert runner.map("", CALLS[::-1]) == expected[::-1]


def test_a_dask_cluster_that_loses_a_worker(expected, tmp_path):
    with LocalCluster(n_workers=0, local_directory=tmp_path / "dask", **ON_LOOPBACK) as cluster:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
            "--no-dashboard",
        ]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        done_at_loss = []

        def end_one():
            wait_for(lambda: len(saved(tmp_path)) >= 2)
            workers[0].kill()
            done_at_loss.append(len(saved(tmp_path)))

        try:
            cluster.wait_for_workers(2, timeout=120)
            saboteur = threading.Thread(target=end_one)
            saboteur.start()
            with Runner(scheduler=cluster.scheduler_address, store=tmp_path) as runner:
                assert runner.map("", CALLS) == expected
            saboteur.join()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert done_at_loss[0] < len(CALLS)


def test_an_interrupted_sweep_resumes(cli, tmp_path):
    arguments = ["reproduce", "figure2", "--quick", "--json"]
    sweep = subprocess.Popen(
        [sys.executable, "-m", "rankstage", *arguments, "--jobs", "2", "--out", tmp_path],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_for(lambda: len(saved(tmp_path / "runs")) >= 2)
    sweep.send_signal(signal.SIGINT)
    assert b"Traceback" not in sweep.communicate()[1]
    assert sweep.returncode == 130
    kept = {path: path.stat().st_ino for path in saved(tmp_path / "runs")}
    resumed = cli(*arguments, "--jobs", 1, "--out", tmp_path).json()
    assert len(kept) < len(saved(tmp_path / "runs"))
    assert kept == {path: path.stat().st_ino for path in kept}
    assert resumed == cli(*arguments, "--jobs", 1).json()


@pytest.mark.parametrize("harm", ["truncated", "edited", "other code", "other format", "not an object"])
def test_a_stale_or_damaged_entry_is_recomputed(expected, tmp_path, harm):
    Runner(store=tmp_path).map("", CALLS[:1])
    (path,) = saved(tmp_path)
    sound = path.read_text()
    entry = json.loads(sound)
    changes = {
        "edited": {"result": {"stages": 99}},
        "other code": {"code": "0"},
        "other format": {"format_version": store.RUN_FORMAT + 1},
    }
    path.write_text({"truncated": sound[:50], "not an object": "[]"}.get(harm) or json.dumps(entry | changes[harm]))
    assert Runner(store=tmp_path).map("", CALLS[:1]) == expected[:1]
    assert path.read_text() == sound


def test_a_dead_worker_gets_one_line(tmp_path):
    with Runner(jobs=2, store=tmp_path) as runner, pytest.raises(ConnectionError, match=r"died.*--jobs.*resumes"):
        runner.map("", [(os._exit, {"status": status}) for status in (1, 2)])


def test_a_failing_study_ends_no_process_of_its_caller():
    own = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(600,))
    own.start()
    try:
        with pytest.raises(InfeasibleError):
            study(gaussian=60, shape=(6, 6), rank=1, delta=0, draws=2, jobs=2)
        own.join(0.5)
        assert own.is_alive()
    finally:
        own.kill()


def test_a_failure_ends_the_runs_that_are_under_way(tmp_path):
    def fail_or_hang(fails):
        if fails:
            while not (tmp_path / "pid").exists():
                time.sleep(0.01)
            raise ArithmeticError
        replace_text(tmp_path / "pid", str(os.getpid()))
        time.sleep(600)

    with Runner(jobs=2) as runner, pytest.raises(ArithmeticError):
        runner.map("", [(fail_or_hang, {"fails": fails}) for fails in (False, True)])
    assert int((tmp_path / "pid").read_text()) not in [child.pid for child in multiprocessing.active_children()]


def test_a_large_operator_and_a_local_class_reach_other_processes():
    class Bounded(General):
        def project(self, matrix):
            return matrix.clip(-3, 3)

    operator = np.random.default_rng(0).standard_normal((400, 400))  # large enough to travel as a file
    problem = {"operator": operator, "truth": np.ones((20, 20)), "structure": Bounded(), "stages": 1, "draws": 2}
    assert study(**problem, jobs=2) == study(**problem)


def test_what_cannot_be_pickled_is_refused_in_one_line():
    calls = [(dict, {"held": Attachment(threading.Lock(), "lock"), "seed": seed}) for seed in range(2)]
    with Runner(jobs=2) as runner, pytest.raises(ValueError, match="cannot be pickled"):
        runner.map("", calls)


def test_a_cluster_without_workers_and_then_without_a_scheduler(cli, tmp_path):
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "1s"})
    with impatient, LocalCluster(n_workers=0, local_directory=tmp_path, **ON_LOOPBACK) as cluster:

        def end_it():
            wait_for(lambda: len(cluster.scheduler.clients) > 1)  # the first is its own
            time.sleep(1)
            cluster.sync(cluster.scheduler.close)

        saboteur = threading.Thread(target=end_it)
        saboteur.start()
        run = cli("reproduce", "figure1", "--quick", "--scheduler", cluster.scheduler_address)
        saboteur.join()
    assert run.status == 2
    assert run.err.splitlines() == [
        "rankstage: the Dask cluster has no workers; waiting for one",
        "rankstage: error: the Dask scheduler has gone",
    ]


WITHOUT_RANKSTAGE = "import sys; sys.modules['rankstage'] = None; from distributed.cli.dask_{0} import main; main()"


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_a_cluster_without_rankstage_is_named(cli, tmp_path, lacking):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    flags = {"scheduler": ["--port", "0"], "worker": ["--no-nanny", "--nthreads", "1"]}
    processes = []
    try:
        for part, own in flags.items():
            program = WITHOUT_RANKSTAGE.format(part)
            program = program if part == lacking else program.partition("None; ")[2]
            command = [sys.executable, "-c", program, *loopback, *own, "--scheduler-file", "address.json"]
            processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        file = tmp_path / "address.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        run = cli("study", "--entries", 25, "--shape", 6, 6, "--rank", 1, "--draws", 2, "--scheduler", address)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert run.status == 2
    assert run.err.splitlines()[-1].startswith("rankstage: error: the Dask cluster lacks rankstage")


def verdict_of(verdict):
    return {"verdict": verdict}


def test_a_check_that_ended_in_an_error_is_not_saved(tmp_path):
    Runner(store=tmp_path).map("", [(verdict_of, {"verdict": verdict}) for verdict in ("error", "proved")])
    assert [json.loads(path.read_text())["result"] for path in saved(tmp_path)] == [{"verdict": "proved"}]
