"""From setups to findings: spreading the runs, and putting their records together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from rankstage.reports.running.runner import Runner
from rankstage.reports.running.tasks import Attachment, Call
from rankstage.reports.study.findings import AdmissibleSchedule, SettingFindings, StageFindings, mean_of_given
from rankstage.solver.problem.structures import General
from rankstage.solver.study.bounds import PaperBounds, paper_bounds
from rankstage.solver.study.designs import FixedDesign, GaussianDesign
from rankstage.solver.study.draws import Record, bound_gaussian_stages, examine_fixed_design, predict_stages, run_draw
from rankstage.solver.study.setup import Setup


@dataclass
class _Setting:
    """One number of measurements, and the records of its runs as they come in."""

    setup: Setup
    shared: Attachment
    count: int
    draw_count: int
    draws: list[Record] = field(default_factory=list)
    design: Record | None = None
    predicted: list[float | None] | None = None
    gaussian_bounds: list[list[float | None]] | None = None

    def call(self, function: Callable[..., Record], **parameters: object) -> Call:
        return function, {"setup": self.shared, "count": self.count, **parameters}


def run_studies(
    setups: Sequence[tuple[Setup, int]], seed: int, runner: Runner, label: str = "study"
) -> list[list[SettingFindings]]:
    """Each setup comes with its number of draws, and gets findings for each of its numbers of measurements."""
    groups = []
    for setup, draws in setups:
        setup = setup.with_operator_factored()
        shared = Attachment(setup, setup.fingerprint())
        groups.append([_Setting(setup, shared, count, draws) for count in setup.design.counts])
    settings = [setting for group in groups for setting in group]
    owners = [(setting, draw) for setting in settings for draw in range(setting.draw_count)]
    # The longest runs go first, which keeps every core busy to the end.
    owners.sort(key=lambda owner: -owner[0].count * math.prod(owner[0].setup.shape))
    calls = [setting.call(run_draw, draw=draw, seed=seed) for setting, draw in owners]
    for (setting, _), record in zip(owners, runner.map(label, calls), strict=True):
        setting.draws.append(record)
    _add_theory(settings, seed, runner, f"{label}: bounds")
    return [[_findings(setting) for setting in group] for group in groups]


def _add_theory(settings: list[_Setting], seed: int, runner: Runner, label: str) -> None:
    fixed = [setting for setting in settings if isinstance(setting.setup.design, FixedDesign)]
    bounded = [setting for setting in settings if _why_no_theorem_d(setting.setup) is None]
    predicted = [setting for setting in settings if _why_no_prediction(setting.setup) is None]
    calls = [
        *(setting.call(examine_fixed_design, seed=seed) for setting in fixed),
        *(setting.call(bound_gaussian_stages, draws=setting.draws, seed=seed) for setting in bounded),
        *(setting.call(predict_stages) for setting in predicted),
    ]
    records = iter(runner.map(label, calls))
    for setting in fixed:
        setting.design = next(records)
    for setting in bounded:
        setting.gaussian_bounds = next(records)["bounds"]
    for setting in predicted:
        setting.predicted = next(records)["errors"]


def _why_no_theorem_d(setup: Setup) -> str | None:
    if not isinstance(setup.design, GaussianDesign):
        return "Theorem D does not apply: it needs an operator that is drawn with independent Gaussian entries."
    if setup.structure.always_complex:
        return "Theorem D does not apply: it is proved for real matrices."
    return None


def _why_no_prediction(setup: Setup) -> str | None:
    if not isinstance(setup.design, GaussianDesign) or not isinstance(setup.structure, General):
        return "There is no prediction: it is derived for Gaussian measurements of a general matrix."
    if setup.delta is not None or setup.noise >= 1:
        return "There is no prediction: it is derived for δ = noise·‖b‖, with a noise under 1."
    return None


def _findings(setting: _Setting) -> SettingFindings:
    setup, draws = setting.setup, setting.draws
    designs = [setting.design or draw["design"] for draw in draws]
    bounds = [paper_bounds(setup, design["assumption"], draw) for design, draw in zip(designs, draws, strict=True)]
    stages = [_stage_findings(setting, bounds, at) for at in range(len(draws[0]["stages"]))]

    verdicts = {design["identifiable"] for design in designs}
    identifiable = None if None in verdicts and False not in verdicts else all(verdicts)
    floors, limits = ([design[key] for design in designs] for key in ("floor", "limit"))

    by_draw = [
        [*own.unmet, design["missing"], _unconverged(draw), *_about_ties(setup, draw)]
        for own, design, draw in zip(bounds, designs, draws, strict=True)
    ]
    unmet = _with_counts(by_draw)
    unmet += [reason for reason in (_why_no_theorem_d(setup), _why_no_prediction(setup)) if reason]
    if setting.predicted is not None and None in setting.predicted:
        unmet.append("A stage has no prediction: its equations did not converge.")
    return SettingFindings(
        setting.count,
        identifiable,
        None if None in floors else mean_of_given(floors),
        None if None in limits else mean_of_given(limits),
        [draw["refit_error"] for draw in draws],
        stages,
        unmet,
        _admissible_schedule(bounds),
    )


def _stage_findings(setting: _Setting, bounds: list[PaperBounds], at: int) -> StageFindings:
    measured = [draw["stages"][at] for draw in setting.draws]
    gaussian = setting.gaussian_bounds
    return StageFindings(
        stage=at + 1,
        errors=[stage["error"] for stage in measured],
        ranks=[stage["rank"] for stage in measured],
        gammas=[stage["gamma"] for stage in measured],
        converged=[stage["converged"] for stage in measured],
        paper_bounds=[own.proposition_4_1[at] for own in bounds],
        sharp_bounds=[own.theorem_a[at] for own in bounds],
        recursion_bounds=[own.theorem_4_1[at] for own in bounds],
        geometric_bounds=[own.theorem_4_2[at] for own in bounds],
        gaussian_bounds=[None] * len(measured) if gaussian is None else [own[at] for own in gaussian],
        predicted=None if setting.predicted is None else setting.predicted[at],
    )


def _unconverged(draw: Record) -> str | None:
    if not all(stage["converged"] for stage in draw["stages"]):
        return "A stage did not converge, and its error is that of the last iterate."
    if draw["refit_error"] is None:
        return "The refit did not converge, and has no error."
    return None


def _about_ties(setup: Setup, draw: Record) -> list[str]:
    first, *later = (stage["tied"] for stage in draw["stages"])
    sentences = []
    if first and setup.structure.constant_nuclear_norm:
        rule = "where the dual engine ends" if setup.engine == "dual" else "most aligned with the data's eigenvectors"
        sentences.append(f"Every feasible matrix solves stage 1. Its error is that of the one {rule}.")
    if any(later):
        sentences.append("A later stage has many minimisers. Its error is that of the one that fits the data best.")
    return sentences


def _with_counts(sentences_by_draw: Sequence[Sequence[str | None]]) -> list[str]:
    """Each sentence once, and in how many draws unless it is in all."""
    total = len(sentences_by_draw)
    counts = Counter(sentence for own in sentences_by_draw for sentence in dict.fromkeys(own) if sentence)
    return [
        sentence if count == total else f"{sentence[:-1]} (in {count} of {total} draws)."
        for sentence, count in counts.items()
    ]


def _admissible_schedule(bounds: list[PaperBounds]) -> AdmissibleSchedule | None:
    """The geometric middle of the ρ₁ that suit every draw that has any. μ = 1 is always admissible."""
    intervals = [own.admissible_rho1 for own in bounds if own.admissible_rho1 is not None]
    if not intervals:
        return None
    low, high = max(low for low, _ in intervals), min(high for _, high in intervals)
    return AdmissibleSchedule(math.sqrt(low) * math.sqrt(high), (low, high)) if low < high else None
