"""A Coq that cannot check the proofs is named as the cause, and the theorems keep their verdicts."""

import os
import shutil

import pytest

from rankstage.reports.proofs.coq import installation

STAND_IN = """#!/bin/sh
for last; do :; done
case "$last" in
  --print-version) echo "{version} 4.14.1" ;;
  *.v) if grep -Eq '{unknown}' "$last"; then echo "File \\"./$last\\", line 1: Error: not found." >&2; exit 1; fi ;;
esac
"""
VERIFY = ("verify", "lemma-b", "--kernel", "--effort", 0.01, "--jobs", 1)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a Coq on the PATH that accepts every file but those in which the pattern `unknown` occurs."""
    if os.name != "posix":
        pytest.skip("the stand-in is a shell script")

    def install(version, unknown):
        for name in ("coqc", "coqchk"):
            (tmp_path / name).write_text(STAND_IN.format(version=version, unknown=unknown))
            (tmp_path / name).chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)

    return install


@pytest.mark.parametrize("command", ["verify", "report"])
def test_without_coq_the_flag_says_what_to_install(cli, monkeypatch, command):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    run = cli(command, "--kernel")
    assert (run.status, run.out) == (2, "")
    assert "apt-get install coq libcoq-mathcomp-" in run.err


@pytest.mark.parametrize(("module", "package"), [("complex", "real-closed"), ("ring|exp", "algebra-tactics, analysis")])
def test_a_missing_package_is_named_before_anything_is_run(cli, install, module, package):
    install("8.16.1", f"Require.* ({module})")
    run = cli(*VERIFY)
    assert (run.status, run.out) == (2, "")
    assert f"needs MathComp's {package}, which Coq lacks" in run.err


@pytest.mark.parametrize(("version", "named"), [("8.20.1", "Coq 8.20.1"), ("8.16.1", "a later MathComp")])
def test_another_version_is_not_blamed_on_the_proofs(cli, install, version, named):
    install(version, "ler_pmul")
    run = cli(*VERIFY, "--json")
    (claim,) = run.json()["claims"]
    assert (run.status, claim["verdict"], claim["kernel_checked"]) == (1, "tested", False)
    assert f"written for Coq 8.16 and MathComp 1.15, and this is {named}." in run.err


def test_under_the_right_version_a_failure_is_that_of_the_proofs(cli, install):
    install("8.16.1", "Lemma tested_with")
    run = cli(*VERIFY, "--json")
    assert (run.status, run.json()["claims"][0]["verdict"]) == (1, "error")
    assert "Sharp.v, line 1" in run.err


def test_the_probe_accepts_the_mathcomp_that_the_proofs_compile_with():
    try:
        version = installation.require_coq()
    except FileNotFoundError as error:
        pytest.skip(str(error))
    assert installation.version_mismatch(version) is None
