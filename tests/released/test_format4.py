"""Pickles of format 4 hold estimators and models of rows by the names of their classes and fields."""

import dataclasses
import json
import pickle
from pathlib import Path

import pytest
from released import program_c2819ec as program
from released.test_c2819ec import todays_results

from rankstage.compat.plain import to_plain
from rankstage.tools.storable import Storable

FIELDS = json.loads((Path(__file__).parent / "format4.json").read_text(encoding="utf-8"))


def classes_in(plain):
    if isinstance(plain, tuple):
        return {name for each in plain for name in classes_in(each)}
    if isinstance(plain, dict) and "class" in plain:
        return {plain["class"], *classes_in(tuple(plain["fields"].values()))}
    return set()


@pytest.mark.parametrize("name", FIELDS)
def test_a_stored_class_keeps_its_fields_and_any_new_one_has_a_default(name):
    fields = dataclasses.fields(Storable.classes[name])
    assert {field.name for field in fields} >= set(FIELDS[name])
    assert all(field.name in FIELDS[name] or field.default is not dataclasses.MISSING for field in fields)


def test_the_list_has_every_class_that_gets_stored():
    results = todays_results().values()
    imputers = program.imputers().values()
    stored = (*(result._evidence.estimator for result in results), *(imputer._rows for imputer in imputers))
    assert classes_in(to_plain(stored)) - {"Schedule"} <= FIELDS.keys()
    assert b"rankstage.solver" not in pickle.dumps([*results, *imputers])
