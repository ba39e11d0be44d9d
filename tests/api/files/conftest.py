import shutil
from pathlib import Path

import pytest


@pytest.fixture
def cases(tmp_path, monkeypatch):
    """A copy of the small files in cases/, as the working folder."""
    shutil.copytree(Path(__file__).with_name("cases"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
