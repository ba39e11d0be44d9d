"""Programs, import paths and stored files of release 46cb5b5 keep working."""

import gzip
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from released import program_46cb5b5 as program
from released import program_c2819ec as earlier
from released.test_promises import assert_kept

FILES = Path(__file__).parent / "files_46cb5b5"
OBSERVED = json.loads((FILES / "observed.json").read_text(encoding="utf-8"))
SOLVED = 1e-3  # solves stop at a tolerance, and so differ a little between processors
pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


def stored(name, saved_again=False):
    content = pickle.loads(gzip.decompress((FILES / f"{name}.pickle.gz").read_bytes()))
    return pickle.loads(pickle.dumps(content)) if saved_again else content


def run_afresh(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("part", program.PARTS)
def test_a_program_of_the_release_sees_the_same(part, tmp_path):
    assert_kept(OBSERVED[part], program.PARTS[part](tmp_path), SOLVED)


@pytest.mark.parametrize("module", program.REFERENCE)
def test_a_path_of_the_reference_imports_in_every_way(module):
    parent, _, last = module.rpartition(".")
    lines = [f"import {module}", f"from {parent} import {last} as home" if parent else "home = rankstage"]
    for name in program.REFERENCE[module].split():
        lines += [f"from {module} import {name}", f"assert {name} is {module}.{name} is home.{name}"]
    assert run_afresh("\n".join([*lines, "print('imported')"])) == "imported\n"


def test_results_are_instances_of_the_classes_at_their_released_paths():
    from rankstage.reports.study.findings import AdmissibleSchedule, SettingFindings, StageFindings
    from rankstage.reports.study.result import Study
    from rankstage.solver.interface.model import Model  # pyright: ignore[reportMissingImports]

    for study in (stored("studies")["certified"], program.studies()["certified"]):
        (setting,) = study.settings
        kinds = [type(each) for each in (study, setting, setting.stages[0], setting.schedule)]
        assert kinds == [Study, SettingFindings, StageFindings, AdmissibleSchedule]
    assert type(stored("parts")["model"]) is type(stored("results")["blend"].model) is Model


@pytest.mark.parametrize("name", ["studies", "theory", "results", "imputers", "parts"])
def test_a_pickle_opens_before_rankstage_is_imported(name):
    script = f"import gzip, pickle; print(len(pickle.load(gzip.open({str(FILES / f'{name}.pickle.gz')!r}))))"
    assert int(run_afresh(script)) == len(stored(name))


@pytest.mark.parametrize("saved_again", [False, True])
def test_pickled_studies_and_objects_of_the_theory_open_whole(saved_again, tmp_path):
    studies = stored("studies", saved_again)
    assert_kept(OBSERVED["studies"], {name: program.described_study(each) for name, each in studies.items()}, 1e-12)
    assert_kept(OBSERVED["theory"], program.described_theory(stored("theory", saved_again)), 1e-9)
    studies["gaussian"].save(tmp_path)
    assert_kept(OBSERVED["studies"]["gaussian"], json.loads((tmp_path / "study.json").read_text("utf-8")), 1e-12)


@pytest.mark.parametrize("saved_again", [False, True])
def test_pickled_results_imputers_and_their_parts_open_whole(saved_again):
    results = stored("results", saved_again)
    imputers = stored("imputers", saved_again)
    assert_kept(OBSERVED["results"], {name: earlier.described(name, each) for name, each in results.items()}, 1e-12)
    assert_kept(OBSERVED["fills"], {name: earlier.fills(name, each) for name, each in imputers.items()}, 1e-9)
    assert_kept(OBSERVED["parts"], program.described_parts(stored("parts", saved_again)), SOLVED)


@pytest.mark.parametrize("name", OBSERVED["widths"])
def test_a_pickled_result_still_gives_intervals(name):
    width = earlier.interval_width(name, stored("results")[name])
    assert width == pytest.approx(OBSERVED["widths"][name], rel=0.1, abs=1e-6)


def test_a_released_studys_folder_resumes_to_its_study_json(tmp_path):
    shutil.copytree(FILES / "runs", tmp_path / "runs")
    program.study_command(tmp_path)
    then, now = (json.loads((folder / "study.json").read_text(encoding="utf-8")) for folder in (FILES, tmp_path))
    del then["versions"]
    assert_kept(then, now, SOLVED)
