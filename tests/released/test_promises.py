"""Programs and files of release 6546e02 keep working, and today's pickles do not depend on our layout."""

import copy
import json
import pickle
import pickletools
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from released import program

from rankstage import General, LowRankImputer, Result, recover

FILES = Path(__file__).parent / "files"
OBSERVED = json.loads((FILES / "observed.json").read_text(encoding="utf-8"))
NOISE = 0.01


def differences(then, now, tolerance, place=""):
    """`now` may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from (
                differences(value, now[key], tolerance, f"{place}/{key}") if key in now else [f"{place}/{key} is gone"]
            )
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for at, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, tolerance, f"{place}/{at}")
    elif now != (pytest.approx(then, rel=tolerance, abs=tolerance) if isinstance(then, float) else then):
        yield f"{place} was {then} and is {now}"


def assert_kept(then, now, tolerance):
    assert list(differences(then, program.as_json(now), tolerance)) == []


def stored(name):
    return pickle.loads((FILES / name).read_bytes())


def test_the_comparison_sees_a_loss_and_allows_an_addition():
    assert list(differences({"a": [1.0], "b": 1}, {"a": [1.1], "c": 1}, 1e-3)) == [
        "/a/0 was 1.0 and is 1.1",
        "/b is gone",
    ]


@pytest.mark.parametrize("part", program.PARTS)
def test_a_program_of_the_release_sees_the_same(part, tmp_path):
    # Solves stop at a tolerance, and so differ a little between processors.
    then, now = dict(OBSERVED), program.PARTS[part](tmp_path)
    # Self-tuning may choose another fit than it did. That one has to agree to within the table's noise.
    if part == "results":
        then[part] = dict(OBSERVED[part])
        tuned = then[part].pop("self-tuned")
        assert tuned.keys() <= now["self-tuned"].keys() and now["self-tuned"]["stages"]
        same = {key: tuned[key] for key in tuned.keys() - {"refit", "delta", "stages"}}
        assert_kept(same, now["self-tuned"], NOISE)
    assert_kept(then[part], now, {"results": 1e-3, "imputer": NOISE}.get(part, 1e-5))


@pytest.mark.parametrize("again", [lambda value: value, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_released_pickles_open_whole_and_can_be_saved_again(again):
    results, imputer = again(stored("results.pickle")), again(stored("imputer.pickle"))
    assert_kept(OBSERVED["results"], {name: program.described(result) for name, result in results.items()}, 1e-12)
    assert_kept(OBSERVED["imputer"], imputer.transform(program.table()[1]), 1e-10)
    assert list(results["self-tuned"].estimate.columns[:2]) == ["c0", "c1"]
    assert results["self-tuned"].tuning == stored("results.pickle")["self-tuned"].tuning
    assert (imputer.rank_, imputer.get_params()["max_iter"]) == (imputer.result_.rank, 20000)


def test_a_released_pickle_opens_before_rankstage_is_imported():
    script = f"import pickle; print(pickle.load(open({str(FILES / 'results.pickle')!r}, 'rb'))['hankel'].rank)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "2\n"


def test_todays_pickles_name_only_the_two_public_classes():
    content = pickle.dumps([program.results(), program.imputer()], 2)
    named = {name for operation, name, _ in pickletools.genops(content) if operation.name == "GLOBAL"}
    assert {name for name in named if "rankstage" in name} == {
        "rankstage.result Result",
        "rankstage.imputer LowRankImputer",
    }


class Halved(General):
    def as_data(self, left, right):
        return super().as_data(left, right) / 2


def test_a_users_structure_and_an_edited_estimate_are_kept():
    result = recover(program.table()[1], Halved(), delta=0.2)
    assert copy.deepcopy(result).estimate == pytest.approx(result.factors[0] @ result.factors[1].T / 2)
    result.estimate[0, 0] = 77
    assert copy.deepcopy(result).estimate[0, 0] == 77
    assert pickle.loads(pickle.dumps(LowRankImputer(rank=3))).rank == 3


@pytest.mark.parametrize("kind", [Result, LowRankImputer])
def test_a_later_format_is_refused_by_name(kind):
    with pytest.raises(ValueError, match="format 99"):
        kind.__new__(kind).__setstate__({"format_version": 99})


def test_section_json_and_factors_are_what_is_written_today(tmp_path):
    then = json.loads((FILES / "table1.json").read_text(encoding="utf-8"))
    del then["versions"]
    assert_kept(then, program.command("reproduce", "table1", "--quick")["json"], 1e-10)
    np.save(tmp_path / "X.npy", program.table()[1])
    program.command("recover", tmp_path / "X.npy", "--delta", 0.2, "--stages", 2, "--factors", tmp_path / "factors.npz")
    old, new = (dict(np.load(folder / "factors.npz")) for folder in (FILES, tmp_path))
    assert (old.keys(), old["format_version"]) == (new.keys(), new["format_version"])
    assert new["left"] @ new["right"].T == pytest.approx(old["left"] @ old["right"].T, abs=1e-4)


def test_a_folder_with_released_runs_resumes_to_the_same_numbers(tmp_path):
    shutil.copytree(FILES / "runs", tmp_path / "runs")
    (then,) = json.loads((FILES / "figure1.json").read_text(encoding="utf-8"))["runs"]
    now = program.command("reproduce", "figure1", "--quick", "--jobs", 1, "--out", tmp_path)["json"]["runs"][0]
    assert_kept({key: then[key] for key in ("seed", "relerr", "rank")}, now, 1e-4)
