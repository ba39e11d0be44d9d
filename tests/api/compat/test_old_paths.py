from importlib import import_module

import pytest

from rankstage.compat.old_paths import _DOCUMENTED, _MOVED


@pytest.mark.parametrize(("old", "home"), (_MOVED | _DOCUMENTED).items())
def test_an_old_path_gives_the_names_of_its_new_home(old, home):
    alias, module = import_module(f"rankstage.{old}"), import_module(f"rankstage.{home}")
    names = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    assert all(getattr(alias, name) is getattr(module, name) for name in names)
    assert not hasattr(alias, "no_such_name")
