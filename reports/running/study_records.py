"""From the records of a setting's runs to its findings."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from rankstage.reports.study.findings import (
    AdmissibleSchedule,
    MethodFindings,
    SettingFindings,
    StageFindings,
    mean_of_given,
)
from rankstage.solver.problem.structures import General
from rankstage.solver.study.bounds import PaperBounds, about_short_alpha, paper_bounds
from rankstage.solver.study.designs import GaussianDesign
from rankstage.solver.study.draws import Record
from rankstage.solver.study.instances import FIXED_ENTRIES
from rankstage.solver.study.methods.interface import Method
from rankstage.solver.study.methods.runs import PILOT_DRAWS
from rankstage.solver.study.setup import Setup


@dataclass
class MethodRecords:
    label: str
    method: Method
    choice: float | None = None
    draws: list[Record] = field(default_factory=list)


@dataclass
class SettingRecords:
    """One setup at one number of measurements, and the records of its runs as they come in."""

    setup: Setup
    count: int
    methods: list[MethodRecords]
    draws: list[Record] = field(default_factory=list)
    design: Record | None = None
    predicted: list[float | None] | None = None

    @property
    def designs(self) -> list[Record]:
        """What holds of the operator of each draw."""
        return [self.design or draw["design"] for draw in self.draws]


def why_no_theorem_d(setup: Setup) -> str | None:
    if not isinstance(setup.design, GaussianDesign):
        return "Theorem D does not apply: it needs an operator that is drawn with independent Gaussian entries."
    if not setup.structure.cells_are_entries:
        return "Theorem D does not apply: the Gaussian entries must act on the matrix, and not on the data in it."
    if setup.structure.always_complex:
        return "Theorem D does not apply: it is proved for real matrices."
    if setup.is_adversarial:
        return "Theorem D does not apply: the direction of the noise must not depend on 𝒜."
    return None


def why_no_prediction(setup: Setup) -> str | None:
    if not isinstance(setup.design, GaussianDesign) or not isinstance(setup.structure, General):
        return "There is no prediction: it is derived for Gaussian measurements of a general matrix."
    if setup.structure.project is not None:
        return "There is no prediction: it knows nothing of a set of your own."
    if setup.is_adversarial:
        return "There is no prediction: it is derived for noise that does not depend on 𝒜."
    if setup.delta is not None or setup.noise >= 1:
        return "There is no prediction: it is derived for δ = noise·‖b‖, with a noise under 1."
    if setup.fixed is not None and len(setup.fixed) > FIXED_ENTRIES:
        return f"There is no prediction: it leaves fixed entries out, so it is not given for over {FIXED_ENTRIES}."
    return None


def sum_up(setting: SettingRecords) -> SettingFindings:
    draws = setting.draws
    designs = setting.designs
    pairs = zip(designs, draws, strict=True)
    bounds = [paper_bounds(setting.setup, design["assumption"], draw) for design, draw in pairs]
    verdicts = {design["identifiable"] for design in designs}
    floors, limits = ([design[key] for design in designs] for key in ("floor", "limit"))
    return SettingFindings(
        setting.count,
        identifiable=None if None in verdicts and False not in verdicts else all(verdicts),
        floor=None if None in floors else mean_of_given(floors),
        limit=None if None in limits else mean_of_given(limits),
        refit_errors=[draw["refit_error"] for draw in draws],
        stages=[_stage_findings(setting, bounds, at) for at in range(len(draws[0]["stages"]))],
        unmet=_unmet(setting, designs, bounds),
        schedule=_admissible_schedule(bounds),
        methods=[_method_findings(records) for records in setting.methods],
        rank=setting.setup.truth.rank,
    )


def _stage_findings(setting: SettingRecords, bounds: list[PaperBounds], at: int) -> StageFindings:
    measured = [draw["stages"][at] for draw in setting.draws]
    return StageFindings(
        stage=at + 1,
        errors=[stage["error"] for stage in measured],
        ranks=[stage["rank"] for stage in measured],
        gammas=[stage["gamma"] for stage in measured],
        converged=[stage["converged"] for stage in measured],
        gaussian_bounds=[stage.get("gaussian_bound") for stage in measured],
        predicted=None if setting.predicted is None else setting.predicted[at],
        tails=[stage["tail"] for stage in measured],
        # Times differ from call to call, so they are kept only where there is something to compare them with.
        seconds=[stage["seconds"] for stage in measured] if setting.methods else [],
        **{name: [own.curves[name][at] for own in bounds] for name in bounds[0].curves},
    )


def _method_findings(records: MethodRecords) -> MethodFindings:
    method = records.method
    told = f"was told {method.told}."
    if records.choice is not None:
        choices = ", ".join(f"{choice:g}" for choice in method.choices)
        told += f" Its {method.parameter} is {records.choice:g}, the best of {choices} on {PILOT_DRAWS} other draws."
    columns = ([draw.get(key) for draw in records.draws] for key in ("error", "rank", "seconds", "gaussian_bound"))
    errors, ranks, seconds, gaussian_bounds = columns
    return MethodFindings(records.label, errors, ranks, seconds, gaussian_bounds, told)


def _unmet(setting: SettingRecords, designs: list[Record], bounds: list[PaperBounds]) -> list[str]:
    setup = setting.setup
    short_alpha = about_short_alpha(setup, bounds) if any(own.short_alpha for own in bounds) else None
    by_draw = [
        [
            *own.unmet,
            short_alpha if own.short_alpha else None,
            design["missing"],
            _unconverged(draw),
            *_about_ties(setup, draw),
            *(_about_method(records.label, records.draws[at]) for records in setting.methods),
        ]
        for at, (own, design, draw) in enumerate(zip(bounds, designs, setting.draws, strict=True))
    ]
    unmet = _with_counts(by_draw)
    unmet += [reason for reason in (why_no_theorem_d(setup), why_no_prediction(setup)) if reason]
    if setting.predicted is not None and None in setting.predicted:
        unmet.append("A stage has no prediction: its equations did not converge.")
    return unmet


def _about_method(label: str, draw: Record) -> str | None:
    if "failure" in draw:
        return f"The method {label} {draw['failure'].rstrip('.')}."
    if not draw["converged"]:
        return f"The method {label} did not settle, and its error is that of the last iterate."
    return None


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
    if low >= high:
        return None
    growths = [own.largest_mu for own in bounds if own.admissible_rho1 is not None]
    largest_mu = None if None in growths else min(filter(None, growths))
    return AdmissibleSchedule(math.sqrt(low) * math.sqrt(high), (low, high), largest_mu=largest_mu)
