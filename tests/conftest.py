import json
import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

from rankstage.cli import main


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The tests run in several processes, whose BLAS threads would fight."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def data_folder():
    if not os.environ.get("RANKSTAGE_DATA"):
        pytest.skip("RANKSTAGE_DATA does not name the folder of public data")
    return Path(os.environ["RANKSTAGE_DATA"]).resolve()


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return run


@pytest.fixture
def pdflatex(tmp_path):
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")

    def compile_body(body, preamble=""):
        source = "\n".join([r"\documentclass{article}", preamble, r"\begin{document}", body, r"\end{document}"])
        (tmp_path / "paper.tex").write_text(source, encoding="utf-8")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="latin-1", check=False)
        assert run.returncode == 0, run.stdout[-1500:]
        return run.stdout

    return compile_body
