import json

import numpy as np
import pytest

from rankstage.tools.atomic import replace_text, replacing
from rankstage.tools.json_types import plain


def test_a_file_is_replaced_whole_with_its_permissions_or_not_at_all(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    path.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    replace_text(path, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_any_numbers_become_strict_json():
    value = {1: np.array([[np.inf, 2.0]]), "z": (np.complex128(1j), np.int8(3), np.nan)}
    assert json.dumps(plain(value), allow_nan=False) == '{"1": [[null, 2.0]], "z": [[0.0, 1.0], 3, null]}'
