"""What each variant, rule and tuned constant of self-tuning buys: it is switched off, one at a time.

    python benchmarks/mechanisms.py [WORD…]
    python benchmarks/mechanisms.py --stages

Words choose among the mechanisms by name. Each figure is that without the mechanism over that with it: on the
development half of the corpus, and on the generated problem that was made for the mechanism. The corpus has three
draws of each table, or one past 50,000 cells. `--stages` shows what the stages buy on tables that are of low rank.
"""

import sys
import warnings
from functools import cache

import corpus
import generated
import numpy as np
from switches import MECHANISMS, measure
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover


@cache
def real_cases(part):
    """By the name of the table or the series."""
    tables, series = corpus.half(["--development"])
    found = {}
    for entry in series if part == "series" else tables:
        truth = entry.truth()
        if part == "series" or (np.isnan(truth).mean() > 0.8) == (part == "sparse"):
            options = {"structure": "hankel"} if part == "series" else {}
            hidden = [entry.hidden(truth, seed) for seed in range(3 if truth.size <= 50_000 else 1)]
            found[entry.name] = [
                generated.Case(truth, np.where(each, np.nan, truth), options, entry.weights(truth)) for each in hidden
            ]
    return found


def measure_corpus(part):
    return {name: measure(cases) for name, cases in real_cases(part).items()}


with_everything = cache(measure_corpus)


def row(mechanism):
    cases = mechanism.cases()
    on = measure(cases)[mechanism.buys]
    real_on = with_everything(mechanism.corpus) if mechanism.corpus else {}
    with mechanism.switched_off():
        off = measure(cases)[mechanism.buys]
        real_off = measure_corpus(mechanism.corpus) if mechanism.corpus else {}
    found = {"mechanism": mechanism.name, "problem": mechanism.problem.__name__, "buys": mechanism.buys, "by": off / on}
    if real_on:
        errors = {name: real_off[name]["error"] / real_on[name]["error"] for name in real_on}
        worst = max(errors, key=errors.get)
        found["real error"] = np.exp(np.mean(np.log(list(errors.values()))))
        found["worst"] = errors[worst]
        found["on"] = worst
        work = [real_off[name]["iterations"] / max(real_on[name]["iterations"], 1) for name in real_on]
        found["real iterations"] = np.median(work)
    print(*found.values(), file=sys.stderr, flush=True)
    return found


def where_the_stages_win():
    """On draws that nothing was developed on."""
    (stages,) = (each for each in MECHANISMS if each.name == "The stages")
    for shape, rank, known in (((200, 20), 3, 0.8), ((100, 100), 5, 0.5), ((100, 100), 5, 0.2), ((300, 200), 3, 0.07)):
        cases = [
            generated.low_rank(np.random.default_rng(seed), shape, rank, 0.1, 1 - known) for seed in range(100, 105)
        ]
        on = measure(cases)
        with stages.switched_off():
            off = measure(cases)
        winners = dict.fromkeys(recover(case.data).model.name for case in cases)
        yield {
            "shape": " x ".join(map(str, shape)),
            "rank": rank,
            "known": f"{known:.0%}",
            "winner": ", ".join(winners),
            "rank found": on["rank"],
            "error without the stages / with": off["error"] / on["error"],
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    chosen = [each for each in MECHANISMS if not sys.argv[1:] or any(word in each.name for word in sys.argv[1:])]
    with threadpool_limits(1):
        rows = where_the_stages_win() if "--stages" in sys.argv else map(row, chosen)
        print(tabulate(rows, "keys", "github", floatfmt=".3g"))
