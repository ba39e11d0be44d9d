"""Spreading the runs of a study over a `Runner`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

from rankstage.reports.running.runner import Runner
from rankstage.reports.running.study_records import (
    MethodRecords,
    SettingRecords,
    sum_up,
    why_no_prediction,
    why_no_theorem_d,
)
from rankstage.reports.running.tasks import Attachment, Call
from rankstage.reports.study.findings import SettingFindings
from rankstage.solver.study.designs import FixedDesign
from rankstage.solver.study.draws import (
    Record,
    bound_by_theorem_d,
    examine_fixed_design,
    examine_noise,
    predict_stages,
    run_draw,
)
from rankstage.solver.study.fingerprints import fingerprint
from rankstage.solver.study.methods.interface import Method
from rankstage.solver.study.methods.runs import PILOT_DRAWS, best_choice, run_method, try_choices
from rankstage.solver.study.setup import Setup


@dataclass(frozen=True)
class _Setting:
    records: SettingRecords
    shared: Attachment
    """The setup, as the workers get it."""
    draws: int

    def call(self, function: Callable[..., Record], **parameters: object) -> Call:
        return function, {"setup": self.shared, "count": self.records.count, **parameters}


def run_studies(
    setups: Sequence[tuple[Setup, int]],
    seed: int,
    runner: Runner,
    label: str = "study",
    methods: Mapping[str, Method] = MappingProxyType({}),
) -> list[list[SettingFindings]]:
    """Each setup comes with its number of draws, and gets findings for each of its numbers of measurements."""
    groups = [_settings_of(setup.with_operator_factored(), draws, seed, methods) for setup, draws in setups]
    settings = [setting for group in groups for setting in group]
    # The longest runs go first, which keeps every core busy to the end.
    settings.sort(key=lambda setting: -setting.records.count * math.prod(setting.records.setup.shape))
    _run_algorithm_1(settings, seed, runner, label)
    if methods:
        _choose_parameters(settings, seed, runner, f"{label}: parameters")
        _run_methods(settings, seed, runner, f"{label}: methods")
    _add_theory(settings, seed, runner, f"{label}: bounds")
    _examine_noise(settings, seed, runner, f"{label}: noise")
    return [[sum_up(setting.records) for setting in group] for group in groups]


def _settings_of(setup: Setup, draws: int, seed: int, methods: Mapping[str, Method]) -> list[_Setting]:
    shared = Attachment(setup, fingerprint(setup, draws, seed))
    return [
        _Setting(SettingRecords(setup, count, [MethodRecords(*pair) for pair in methods.items()]), shared, draws)
        for count in setup.design.counts
    ]


def _run_algorithm_1(settings: list[_Setting], seed: int, runner: Runner, label: str) -> None:
    owners = [(setting, draw) for setting in settings for draw in range(setting.draws)]
    calls = [setting.call(run_draw, draw=draw, seed=seed) for setting, draw in owners]
    for (setting, _), record in zip(owners, runner.map(label, calls), strict=True):
        setting.records.draws.append(record)


def _choose_parameters(settings: list[_Setting], seed: int, runner: Runner, label: str) -> None:
    owners = [(setting, own) for setting in settings for own in setting.records.methods if own.method.choices]
    calls = [
        setting.call(try_choices, pilot=pilot, seed=seed, method=Attachment(own.method, own.method.key))
        for setting, own in owners
        for pilot in range(PILOT_DRAWS)
    ]
    pilots = iter(runner.map(label, calls))
    for _, own in owners:
        own.choice = best_choice(own.method, [next(pilots) for _ in range(PILOT_DRAWS)])


def _run_methods(settings: list[_Setting], seed: int, runner: Runner, label: str) -> None:
    owners = [(each, own, draw) for each in settings for own in each.records.methods for draw in range(each.draws)]
    calls = [
        setting.call(run_method, draw=draw, seed=seed, method=Attachment(own.method, own.method.key), choice=own.choice)
        for setting, own, draw in owners
    ]
    for (_, own, _), record in zip(owners, runner.map(label, calls), strict=True):
        own.draws.append(record)


def _add_theory(settings: list[_Setting], seed: int, runner: Runner, label: str) -> None:
    fixed = [setting for setting in settings if isinstance(setting.records.setup.design, FixedDesign)]
    predicted = [setting for setting in settings if why_no_prediction(setting.records.setup) is None]
    bounded = [(each, _estimates(each.records)) for each in settings if why_no_theorem_d(each.records.setup) is None]
    calls = [
        *(setting.call(examine_fixed_design, seed=seed) for setting in fixed),
        *(setting.call(predict_stages) for setting in predicted),
        *(each.call(bound_by_theorem_d, estimates=[facts for _, facts in own], seed=seed) for each, own in bounded),
    ]
    results = iter(runner.map(label, calls))
    for setting in fixed:
        setting.records.design = next(results)
    for setting in predicted:
        setting.records.predicted = next(results)["errors"]
    for _, estimates in bounded:
        for (record, _), bound in zip(estimates, next(results)["bounds"], strict=True):
            record["gaussian_bound"] = bound


def _examine_noise(settings: list[_Setting], seed: int, runner: Runner, label: str) -> None:
    owners = [
        (setting, draw)
        for setting in settings
        for draw, design in enumerate(setting.records.designs)
        if not design["assumption"]["unmet"]
    ]
    calls = [setting.call(examine_noise, draw=draw, seed=seed) for setting, draw in owners]
    for (setting, draw), record in zip(owners, runner.map(label, calls), strict=True):
        setting.records.draws[draw]["noise"] = record


def _estimates(records: SettingRecords) -> list[tuple[Record, list[float]]]:
    """Return the record of each matrix that Theorem D bounds, with what the theorem asks of it."""
    needs_psd = records.setup.structure.spectral_set().psd
    estimates = []
    for at, draw in enumerate(records.draws):
        others = [own.draws[at] for own in records.methods if "failure" not in own.draws[at]]
        for record in (*draw["stages"], *(other for other in others if other["is_psd"] or not needs_psd)):
            estimates.append((record, [record["width"], record["nuclear_norm"], record["misfit"], draw["noise_norm"]]))
    return estimates
