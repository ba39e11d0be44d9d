"""Everything prints where standard output has a Windows code page."""

import errno
import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rankstage
from rankstage.cli.pipe import Forgiving
from rankstage.tools.printing import printable


def use_code_page(monkeypatch, name):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), name))
    return stream


@pytest.mark.parametrize(
    ("encoding", "spelled"),
    [
        ("cp1252", "Xi(gamma~0) <= delta·||Xbar||, theta- é \\u4e00"),
        ("cp1253", "Ξ(γ~0) <= δ·||Xbar||, theta- \\xe9 \\u4e00"),
        ("utf-8", "Ξ(γ̃₀) ≤ δ·‖X̄‖, ϑ₋ é 一"),
    ],
)
def test_what_the_encoding_lacks_is_spelled_out(monkeypatch, encoding, spelled):
    use_code_page(monkeypatch, encoding)
    assert printable("Ξ(γ̃₀) ≤ δ·‖X̄‖, ϑ₋ é 一") == spelled


@pytest.mark.parametrize(
    "make",
    [
        lambda: rankstage.study(entries=25, shape=(6, 6), rank=1, draws=1, stages=1),
        lambda: rankstage.certify(np.eye(16), (4, 4), 1),
        lambda: rankstage.table1(c=[0.5]),
        lambda: rankstage.recover(pd.DataFrame(np.outer(np.arange(1, 9), [1, 2, 3]), columns=[*"αβγ"])),
    ],
)
def test_the_results_print(monkeypatch, make):
    stream = use_code_page(monkeypatch, "cp1252")
    print(make(), flush=True)
    assert stream.buffer.getvalue().strip()


@pytest.mark.parametrize("command", ["bounds --help", "reproduce table1", "verify example-3.2-half"])
def test_the_commands_print(command):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    run = subprocess.run(
        [sys.executable, "-m", "rankstage", *command.split()], env=environment, capture_output=True, check=False
    )
    assert run.returncode == 0
    assert not run.stdout.isascii() and run.stdout.decode()


def test_windows_tells_of_a_closed_pipe_by_another_number(monkeypatch, tmp_path):
    class Closed(io.FileIO):
        def write(self, content):
            raise OSError(errno.EINVAL, "Invalid argument")

    with Closed(tmp_path / "out", "w") as stream:
        with pytest.raises(OSError, match="standard output"):
            Forgiving(stream).write(b"text")
        monkeypatch.setattr(sys, "platform", "win32")
        assert Forgiving(stream).write(b"text") == 4
