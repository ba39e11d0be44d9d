"""The sentences under a study's table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from statistics import fmean

from rankstage.reports.study.findings import SettingFindings, value_text

_FAR_OVER_LIMIT = 2


def study_notes(settings: Sequence[SettingFindings]) -> list[str]:
    return [
        *_legend(settings),
        *_far_ends(settings),
        *_by_setting(settings, _about_methods),
        *_by_setting(settings, lambda setting: setting.unmet),
        *_by_setting(settings, _about_schedule),
    ]


def _legend(settings: Sequence[SettingFindings]) -> list[str]:
    stages = [stage for setting in settings for stage in setting.stages]
    notes = ["Errors and bounds are over ‖X̄‖_F, and are means of the draws. A bound above 1 says nothing."]
    if any(stage.tails for stage in stages):
        notes.append("The tail is the approximate rank ‖P_T⊥(X)‖_*, also over ‖X̄‖_F.")
    if any(any(stage.gaussian_bounds) for stage in stages):
        notes.append(
            "Theorem D holds with probability 95%, for all the stages of a draw at once. That is over the operator "
            "and the theorem's own Monte Carlo sample. A setting's draws share that sample, so they do not fail "
            "independently."
        )
    if any(any(stage.noise_bounds) for stage in stages):
        notes.append("Theorem E is computed from each draw's own noise, which only a study knows.")
    if any(setting.floor is not None for setting in settings):
        notes.append(
            "The limit is where the stages should end, and the floor is the least error of an unbiased estimate, "
            "which the refit should reach. Neither they nor the prediction are bounds."
        )
    return notes


def _far_ends(settings: Sequence[SettingFindings]) -> list[str]:
    far = [each for each in settings if each.limit and fmean(each.stages[-1].errors) > _FAR_OVER_LIMIT * each.limit]
    if not far:
        return []
    return [
        f"At {_places(far, settings)} the last stage has over {_FAR_OVER_LIMIT} times the limit's error. The limit and "
        "the floor describe only estimates that have come near X̄, so these stages are too few or went elsewhere."
    ]


def _about_methods(setting: SettingFindings) -> list[str]:
    ran = [method for method in setting.methods if any(error is not None for error in method.errors)]
    return [f"The method {method.name} {method.told}" for method in ran]


def _about_schedule(setting: SettingFindings) -> list[str]:
    if setting.schedule is None or None not in setting.stages[0].recursion_bounds:
        return []
    low, high = setting.schedule.rho1_interval
    return [
        f"Theorem 4.1 applies with mu = 1 and a rho1 between {low:.4g} and {high:.4g}, such as "
        f"{setting.schedule.rho1:.4g}."
    ]


def _by_setting(settings: Sequence[SettingFindings], say: Callable[[SettingFindings], Iterable[str]]) -> list[str]:
    """Return each sentence once, with the settings that it is said of unless it is of all."""
    said: dict[str, list[SettingFindings]] = {}
    for setting in settings:
        for sentence in say(setting):
            said.setdefault(sentence, []).append(setting)
    return [
        sentence if len(some) == len(settings) else f"At {_places(some, settings)}: {sentence}"
        for sentence, some in said.items()
    ]


def _places(some: Sequence[SettingFindings], settings: Sequence[SettingFindings]) -> str:
    """Return such as "m = 60, 90" or "rho1 = 1, 10"."""
    if settings[0].varied is None:
        return f"m = {', '.join(str(setting.measurements) for setting in some)}"
    (name,) = settings[0].varied
    values = [value_text((setting.varied or {})[name]) for setting in some]
    if not has_two_sweeps(settings):
        return f"{name} = {', '.join(values)}"
    return "; ".join(f"{name} = {value}, m = {each.measurements}" for value, each in zip(values, some, strict=True))


def has_two_sweeps(settings: Sequence[SettingFindings]) -> bool:
    """Return whether a value of the varied argument has several numbers of measurements."""
    values = {str(setting.varied) for setting in settings}
    pairs = {(str(setting.varied), setting.measurements) for setting in settings}
    return settings[0].varied is not None and len(pairs) > len(values)
