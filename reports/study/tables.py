"""The tables of a study: for reading, and with a row for each draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rankstage.reports.output.section import Table
from rankstage.reports.study.findings import (
    BOUNDS,
    TIGHT_BOUNDS,
    SettingFindings,
    StageFindings,
    mean_of_given,
    value_text,
)

ALGORITHM_1 = "Algorithm 1"
Cells = dict[str, str]
Row = dict[str, Any]


def study_tables(settings: Sequence[SettingFindings], every_stage: bool) -> list[Table]:
    """Return the errors; the tightest bounds and the approximate ranks, where there are any; and any methods."""
    stages = [stage for setting in settings for stage in setting.stages]
    has_tail_bounds = any(any(stage.tail_bounds) for stage in stages)
    tables = [findings_table("study", "", settings, every_stage, with_tails=not has_tail_bounds)]
    if any(any(stage.least_bounds) for stage in stages):
        rows = [_lead(setting) | _tight_cells(stage) for setting in settings for stage in _shown(setting, every_stage)]
        tables.append(_table("study_noise", "The least bound for any noise, and that for the noise drawn.", rows))
    if has_tail_bounds:
        rows = [_lead(setting) | _tail_cells(stage) for setting in settings for stage in _shown(setting, every_stage)]
        tables.append(_table("study_tails", "The approximate rank, beside its bounds.", rows))
    if settings[0].methods:
        tables.append(methods_table("study_methods", "Other methods on the same draws.", settings))
    return tables


def findings_table(
    name: str, caption: str, settings: Sequence[SettingFindings], every_stage: bool, with_tails: bool = False
) -> Table:
    """Return every stage, or else the first and the last."""
    rows = [_cells(setting, stage, with_tails) for setting in settings for stage in _shown(setting, every_stage)]
    return _table(name, caption, rows)


def methods_table(name: str, caption: str, settings: Sequence[SettingFindings]) -> Table:
    rows = []
    for setting in settings:
        last = setting.stages[-1]
        entries: list[tuple[str, Any]] = [(ALGORITHM_1, last), *((method.name, method) for method in setting.methods)]
        for label, found in entries:
            cells = {"method": label, "error": mean_cell(found.errors) or "none", "rank": rank_cell(found.ranks)}
            cells |= {"seconds": mean_cell(found.seconds, "#.2g"), "Theorem D": mean_cell(found.gaussian_bounds)}
            rows.append(_lead(setting) | cells)
    return _table(name, caption, rows)


def rows_by_draw(settings: Sequence[SettingFindings]) -> list[Row]:
    """Return one for each setting, draw, and stage or method."""
    rows = []
    for setting in settings:
        # The column "rank" is that of the estimate.
        varied = {
            "true_rank" if name == "rank" else name: value_text(value) if isinstance(value, list) else value
            for name, value in (setting.varied or {}).items()
        }
        for draw in range(len(setting.refit_errors)):
            lead = varied | {"measurements": setting.measurements, "draw": draw + 1}
            rows += [lead | _stage_row(setting, stage, draw) for stage in setting.stages]
            for method in setting.methods:
                found: Row = {"error": method.errors, "rank": method.ranks, "seconds": method.seconds}
                found |= {"gaussian_bound": method.gaussian_bounds}
                rows.append(lead | {"method": method.name} | {key: values[draw] for key, values in found.items()})
    return rows


def mean_cell(values: Sequence[float | None], style: str = "#.3g") -> str:
    """Return the mean, with how many draws it is of unless it is of all."""
    mean = mean_of_given(values)
    if mean is None:
        return ""
    given = sum(value is not None for value in values)
    return f"{mean:{style}}".rstrip(".") + (f" ({given}/{len(values)})" if given < len(values) else "")


def rank_cell(ranks: Sequence[int | None]) -> str:
    mean = mean_of_given(ranks)
    return "" if mean is None else f"{round(mean, 1):g}"


def _stage_row(setting: SettingFindings, stage: StageFindings, draw: int) -> Row:
    def of_draw(key: str) -> Any:
        values = getattr(stage, key)
        return values[draw] if values else None

    return (
        {"stage": stage.stage}
        | {key.removesuffix("s"): of_draw(key) for key in ("errors", "ranks", "gammas", *BOUNDS)}
        | {"predicted": stage.predicted, "limit": setting.limit, "floor": setting.floor}
        | {"refit_error": setting.refit_errors[draw], "converged": stage.converged[draw]}
        | {key.removesuffix("s"): of_draw(key) for key in ("tails", "tail_bounds", "recursion_tail_bounds")}
        | {"method": ALGORITHM_1, "seconds": of_draw("seconds")}
        | {key.removesuffix("s"): of_draw(key) for key in TIGHT_BOUNDS}
    )


def _shown(setting: SettingFindings, every_stage: bool) -> list[StageFindings]:
    return [stage for stage in setting.stages if every_stage or stage.stage in (1, len(setting.stages))]


def _table(name: str, caption: str, rows: list[Cells]) -> Table:
    """A column that would be empty is left out."""
    columns = [column for column in rows[0] if any(row[column] for row in rows)]
    return Table(name, caption, columns, [[row[column] for column in columns] for row in rows])


def _lead(setting: SettingFindings) -> Cells:
    varied = {"true rank" if key == "rank" else key: value_text(value) for key, value in (setting.varied or {}).items()}
    return varied | {"m": str(setting.measurements)}


def _cells(setting: SettingFindings, stage: StageFindings, with_tails: bool) -> Cells:
    cells = {
        "stage": str(stage.stage),
        "error": mean_cell(stage.errors),
        "rank": rank_cell(stage.ranks),
        "tail": mean_cell(stage.tails) if with_tails else "",
        "γ": mean_cell(stage.gammas) or "inf",
        **{title: mean_cell(getattr(stage, key)) for key, title in BOUNDS.items()},
        "predicted": mean_cell([stage.predicted]),
    }
    at_the_end = {"limit": [setting.limit], "refit": setting.refit_errors, "floor": [setting.floor]}
    is_last = stage is setting.stages[-1]
    return (
        _lead(setting) | cells | {title: mean_cell(values) if is_last else "" for title, values in at_the_end.items()}
    )


def _tight_cells(stage: StageFindings) -> Cells:
    bounds = {title: mean_cell(getattr(stage, key)) for key, title in TIGHT_BOUNDS.items()}
    return {"stage": str(stage.stage), "error": mean_cell(stage.errors)} | bounds


def _tail_cells(stage: StageFindings) -> Cells:
    return {
        "stage": str(stage.stage),
        "tail": mean_cell(stage.tails),
        "Proposition 4.1": mean_cell(stage.tail_bounds),
        "Theorem 4.1": mean_cell(stage.recursion_tail_bounds),
    }
