import json
import os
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
