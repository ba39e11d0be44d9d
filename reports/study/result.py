"""A finished study: its table, its figure and its files."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from rankstage.reports.output.section import Plot, Table, csv_text
from rankstage.reports.output.writing import versions, write_plot, write_text
from rankstage.reports.study.findings import BOUNDS, SettingFindings, StageFindings, mean_of_given
from rankstage.tools.json_types import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STUDY_FORMAT = 1
_LINE = 110
_FAR_OVER_LIMIT = 2


@dataclass(frozen=True, repr=False)
class Study:
    """Algorithm 1's errors beside the theory. Print it for a table. Every error and bound is relative to ‖X̄‖_F.

    Attributes:
        description: The problem in a sentence.
        rank: That of X̄.
        seed: The seed of the truth and of every draw.
        settings: The `SettingFindings` for each number of measurements.
    """

    description: str
    rank: int
    seed: int
    settings: list[SettingFindings]

    @property
    def converged(self) -> bool:
        """Whether every stage of every draw met the solver's tolerance."""
        return all(all(stage.converged) for setting in self.settings for stage in setting.stages)

    def plot(self) -> Figure:
        """The errors under their bounds: by stage, or for a sweep by the number of measurements."""
        from rankstage.reports.study.plots import study_figure

        return study_figure(self.settings, self.rank)

    def to_json(self) -> dict[str, Any]:
        """All the numbers, in the types of strict JSON."""
        header = {"format_version": STUDY_FORMAT, "converged": self.converged}
        return dict(plain(header | asdict(self) | {"versions": versions()}))

    def save(self, folder: str | Path) -> None:
        """Write study.png, .pdf, .csv, .tex and .json.

        Args:
            folder: It is made if need be.
        """
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        write_text(folder / "study.json", json.dumps(self.to_json(), indent=1, ensure_ascii=False))
        write_text(folder / "study.csv", csv_text(self._rows()))
        write_text(folder / "study.tex", findings_table("study", "", self.settings, every_stage=True).latex())
        write_plot(Plot("study", self.description, self.plot()), folder)

    def __repr__(self) -> str:
        table = findings_table("study", "", self.settings, every_stage=len(self.settings) == 1)
        notes = [*self._legend(), *self._far_ends(), *self._unmet(), *self._schedules()]
        bullets = [textwrap.fill(note, _LINE, initial_indent="- ", subsequent_indent="  ") for note in notes]
        return "\n".join([textwrap.fill(self.description, _LINE), "", table.text(), "", *bullets])

    def _legend(self) -> list[str]:
        stages = [stage for setting in self.settings for stage in setting.stages]
        notes = ["Errors and bounds are over ‖X̄‖_F, and are means of the draws. A bound above 1 says nothing."]
        if any(any(stage.gaussian_bounds) for stage in stages):
            notes.append("Theorem D holds in each draw with probability 95%, for all its stages at once.")
        if any(setting.floor is not None for setting in self.settings):
            notes.append(
                "The limit is where the stages should end, and the floor is the least error of an unbiased estimate, "
                "which the refit should reach. Neither they nor the prediction are bounds."
            )
        return notes

    def _far_ends(self) -> list[str]:
        far = [
            str(setting.measurements)
            for setting in self.settings
            if setting.limit and fmean(setting.stages[-1].errors) > _FAR_OVER_LIMIT * setting.limit
        ]
        if not far:
            return []
        return [
            f"At m = {', '.join(far)} the last stage has over {_FAR_OVER_LIMIT} times the limit's error. The limit and "
            "the floor describe only estimates that have come near X̄, so these stages are too few or went elsewhere."
        ]

    def _unmet(self) -> list[str]:
        notes = []
        for sentence in dict.fromkeys(sentence for setting in self.settings for sentence in setting.unmet):
            counts = [str(setting.measurements) for setting in self.settings if sentence in setting.unmet]
            notes.append(sentence if len(counts) == len(self.settings) else f"At m = {', '.join(counts)}: {sentence}")
        return notes

    def _schedules(self) -> list[str]:
        notes = []
        for setting in self.settings:
            if setting.schedule is not None and None in setting.stages[0].recursion_bounds:
                low, high = setting.schedule.rho1_interval
                notes.append(
                    f"At m = {setting.measurements}, Theorem 4.1 applies with mu = 1 and a rho1 between {low:.4g} and "
                    f"{high:.4g}, such as {setting.schedule.rho1:.4g}."
                )
        return notes

    def _rows(self) -> list[dict[str, Any]]:
        """One for each setting, draw and stage."""
        return [
            {"measurements": setting.measurements, "draw": draw + 1, "stage": stage.stage}
            | {"error": stage.errors[draw], "rank": stage.ranks[draw], "gamma": stage.gammas[draw]}
            | {key.removesuffix("s"): getattr(stage, key)[draw] for key in BOUNDS}
            | {"predicted": stage.predicted, "limit": setting.limit, "floor": setting.floor}
            | {"refit_error": refit_error, "converged": stage.converged[draw]}
            for setting in self.settings
            for draw, refit_error in enumerate(setting.refit_errors)
            for stage in setting.stages
        ]


def findings_table(name: str, caption: str, settings: Sequence[SettingFindings], every_stage: bool) -> Table:
    """Every stage, or else the first and the last. A column that would be empty is left out."""
    rows = []
    for setting in settings:
        for stage in setting.stages:
            is_last = stage is setting.stages[-1]
            if every_stage or is_last or stage.stage == 1:
                rows.append(_cells(setting, stage, is_last))
    columns = [column for column in rows[0] if any(row[column] for row in rows)]
    return Table(name, caption, columns, [[row[column] for column in columns] for row in rows])


def _cells(setting: SettingFindings, stage: StageFindings, is_last: bool) -> dict[str, str]:
    cells = {
        "m": str(setting.measurements),
        "stage": str(stage.stage),
        "error": _mean_cell(stage.errors),
        "rank": f"{round(sum(stage.ranks) / len(stage.ranks), 1):g}",
        "γ": _mean_cell(stage.gammas) or "inf",
        **{title: _mean_cell(getattr(stage, key)) for key, title in BOUNDS.items()},
        "predicted": _mean_cell([stage.predicted]),
    }
    at_the_end = {"limit": [setting.limit], "refit": setting.refit_errors, "floor": [setting.floor]}
    return cells | {title: _mean_cell(values) if is_last else "" for title, values in at_the_end.items()}


def _mean_cell(values: Sequence[float | None]) -> str:
    """With how many draws it is of, unless it is of all."""
    mean, given = mean_of_given(values), sum(value is not None for value in values)
    if mean is None:
        return ""
    return f"{mean:#.3g}".rstrip(".") + (f" ({given}/{len(values)})" if given < len(values) else "")
