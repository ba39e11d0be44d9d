"""Section 5's percentages, on our own draws at the paper's sizes.

A reduced plan runs only the settings with the fewest samples or the thinnest printed margin; a full one runs them all.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.reports.claims.registry import Context, Experiment, claim
from rankstage.reports.experiments import completion, sensing
from rankstage.reports.paper import PAPER
from rankstage.reports.running.sweep_plan import median

Runs = Sequence[dict[str, Any]]


def _at_most(context: Context, quantity: str, sides: Callable[[Runs], tuple[float, float]]) -> Finding:
    if not all(run["converged"] for runs in context.runs for run in runs):
        raise UndecidedError("a run did not converge")
    worst = max(context.runs, key=lambda runs: sides(runs)[0] / sides(runs)[1])
    left, right = sides(worst)
    trials, setting = sum(map(len, context.runs)), worst[0]["setting"]
    failures = sum(sides(runs)[0] > sides(runs)[1] for runs in context.runs)
    evidence = (
        f"It fails in {failures} of {len(context.runs)} settings. "
        if failures
        else f"It holds in {len(context.runs)} of {len(context.runs)} settings. "
    ) + f"At worst (r = {setting['r']}, m = {setting['m']}) {quantity} is {left:.3g}, against a limit of {right:.3g}."
    witness = setting | {"seeds": [run["seed"] for run in worst]}
    verdict = Verdict.REFUTED if failures else Verdict.TESTED
    return Finding(verdict, "seeded runs at the paper's size", evidence, trials, float(left / right), witness=witness)


def _reduced_by(stage: str, share: float) -> Callable[[Context], Finding]:
    quantity = "the error over stage 1's"
    return lambda context: _at_most(context, quantity, lambda runs: (1 - median(runs, f"{stage}_reduction"), 1 - share))


_FIGURE2 = sensing.figure2_settings(full=True)
_SAMPLED = [at for at, row in enumerate(_FIGURE2) if row["m"] >= PAPER["figure2"]["right_rank_from"] * row["n"] ** 2]
_ALL_NU = Experiment(sensing.run, _FIGURE2, range(len(_FIGURE2)), [0])
_TABLE2, _TABLE3 = (completion.row_settings(name, full=True) for name in ("table2", "table3"))
_CORRELATION = Experiment(completion.run, _TABLE2, range(12), [0], completion.solver_options)

claim(
    "runs-25-percent",
    "Section 5.1.2",
    "On our draws too, five stages lower stage 1's error by 25% for each ν from 1 to 3.",
    repair="runs-25-percent-repaired",
    experiment=_ALL_NU,
)(_reduced_by("final", PAPER["figure2"]["reduction"]))


@claim(
    "runs-25-percent-repaired",
    "Section 5.1.2",
    "Five stages lower stage 1's error by at least 10% at ν = 1, where draws vary most, and by 20% from ν = 1.1 to 3.",
    experiment=replace(_ALL_NU, hardest=[0, 1]),
)
def _(context: Context) -> Finding:
    def sides(runs: Runs) -> tuple[float, float]:
        return 1 - median(runs, "final_reduction"), 0.8 if runs[0]["row"] else 0.9

    return _at_most(context, "the error over stage 1's", sides)


@claim(
    "runs-12-percent",
    "Section 5.1.2",
    "On our draws too, stage 5 has the true rank from 12% sampling on.",
    experiment=Experiment(sensing.run, _FIGURE2, _SAMPLED, _SAMPLED[:1]),
)
def _(context: Context) -> Finding:
    def sides(runs: Runs) -> tuple[float, float]:
        ranks = median(runs, "final_rank"), runs[0]["setting"]["r"]
        return max(ranks), min(ranks)

    return _at_most(context, "the larger of the found and the true rank", sides)


claim(
    "runs-50-percent",
    "Section 5.2.1",
    "With our solver too, stage 2 halves stage 1's error in Table 2. Every feasible point solves stage 1 there, "
    "so this is a statement about the solver.",
    repair="runs-50-percent-repaired",
    experiment=_CORRELATION,
)(_reduced_by("second", PAPER["table2"]["reduction"]["5"]))


@claim(
    "runs-50-percent-repaired",
    "Section 5.2.1",
    "In Table 2 our stage 2 has at most half the error that the paper prints for stage 1.",
    experiment=_CORRELATION,
)
def _(context: Context) -> Finding:
    def sides(runs: Runs) -> tuple[float, float]:
        return median(runs, "second_relerr"), PAPER["table2"]["rows"][runs[0]["row"]]["relerr"][0] / 2

    return _at_most(context, "the error of stage 2", sides)


claim(
    "runs-38-percent",
    "Section 5.2.2",
    "On our draws too, stage 2 lowers the error by 38% in Table 3 at r = 5.",
    experiment=Experiment(completion.run, _TABLE3, range(6), [3], completion.solver_options),
)(_reduced_by("second", PAPER["table3"]["reduction"]["5"]))
claim(
    "runs-19-percent",
    "Section 5.2.2",
    "On our draws too, stage 2 lowers the error by 19% in Table 3 at r = 13.",
    experiment=Experiment(completion.run, _TABLE3, range(6, 12), [9], completion.solver_options),
)(_reduced_by("second", PAPER["table3"]["reduction"]["13"]))
