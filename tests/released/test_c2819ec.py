"""Programs and pickles of release c2819ec keep working, whichever model made the answer."""

import gzip
import json
import pickle
from functools import cache
from pathlib import Path

import pytest
from released import program_c2819ec as program
from released.test_promises import assert_kept

FILES = Path(__file__).parent / "files_c2819ec"
OBSERVED = json.loads((FILES / "observed.json").read_text(encoding="utf-8"))
pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


def stored(name):
    return pickle.loads(gzip.decompress((FILES / f"{name}.pickle.gz").read_bytes()))


@cache
def todays_results():
    return program.results()


@pytest.mark.parametrize("part", program.PARTS)
def test_signatures_flags_and_json_keys_stay(part, tmp_path):
    assert_kept(OBSERVED[part], program.PARTS[part](tmp_path), 0)


@pytest.mark.parametrize("name", OBSERVED["results"])
def test_the_program_runs_and_gets_as_good_an_answer(name):
    """Self-tuning may choose another model. A few dozen gaps tell two errors apart to about a tenth."""
    then = OBSERVED["results"][name]
    now = program.described(name, todays_results()[name])
    assert then.keys() == now.keys()
    assert now["error"] <= 1.1 * then["error"] + 1e-9
    assert bool(now["stages"]) == bool(then["stages"])
    assert [now[key] for key in ("status", "converged", "outliers")] == [
        then[key] for key in ("status", "converged", "outliers")
    ]


@pytest.mark.parametrize("saved_again", [False, True])
def test_pickled_results_open_whole(saved_again):
    results = stored("results")
    if saved_again:
        results = pickle.loads(pickle.dumps(results))
    assert_kept(OBSERVED["results"], {name: program.described(name, each) for name, each in results.items()}, 1e-12)
    assert all(result.plot().axes for result in (results["blend"], results["given rank"], results["truncated"]))


@pytest.mark.parametrize("name", OBSERVED["widths"])
def test_a_pickled_result_still_gives_intervals(name):
    """They come from fitting its model again, which today's code does a little differently."""
    result = pickle.loads(pickle.dumps(stored("results")[name]))
    assert program.interval_width(name, result) == pytest.approx(OBSERVED["widths"][name], rel=0.1, abs=1e-6)


@pytest.mark.parametrize("saved_again", [False, True])
def test_pickled_imputers_keep_their_answers(saved_again):
    imputers = stored("imputers")
    if saved_again:
        imputers = pickle.loads(pickle.dumps(imputers))
    assert_kept(OBSERVED["fills"], {name: program.fills(name, imputer) for name, imputer in imputers.items()}, 1e-9)
