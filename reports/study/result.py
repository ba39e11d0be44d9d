"""A finished study: its table, its figure and its files."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rankstage.reports.output.section import LINE_WIDTH, Plot, csv_text
from rankstage.reports.output.writing import versions, write_plot, write_text
from rankstage.reports.study.findings import SettingFindings
from rankstage.reports.study.notes import study_notes
from rankstage.reports.study.tables import rows_by_draw, study_tables
from rankstage.solver.problem.errors import InputError
from rankstage.tools.json_types import plain
from rankstage.tools.printing import printable

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

STUDY_FORMAT = 1
PICKLE_FORMAT = 3
"""Version 1 had no number. A field that an earlier version lacks has a default."""


@dataclass(frozen=True, repr=False)
class Study:
    """Algorithm 1's errors beside the theory. Print it for a table. Every error and bound is relative to ‖X̄‖_F.

    Attributes:
        description: The problem in a sentence.
        rank: That of X̄ in the first setting.
        seed: The seed of the truth and of every draw.
        settings: The `SettingFindings` for each value that is varied, and within it for each number of measurements.
    """

    description: str
    rank: int
    seed: int
    settings: list[SettingFindings]
    _redraws: Sequence[Callable[[int], Any]] = field(default=(), compare=False)
    """For each setting, the function that makes a draw again."""

    @property
    def converged(self) -> bool:
        """Whether every stage of every draw met the solver's tolerance."""
        return all(all(stage.converged) for setting in self.settings for stage in setting.stages)

    def draw(self, index: int = 0, setting: int = 0) -> Any:
        """Make one draw again, as a `Drawn`. A study that was unpickled cannot, since it lacks the operator.

        Args:
            index: Its place in each list of the findings, from 0.
            setting: The place of its setting in `settings`.
        """
        if not self._redraws:
            raise InputError("a stored study keeps only its findings; call study again with the same arguments")
        draws = len(self.settings[_place("setting", setting, len(self.settings))].refit_errors)
        return self._redraws[setting](_place("index", index, draws))

    def to_frame(self) -> pandas.DataFrame:
        """The rows of study.csv: one for each setting, draw, and stage or method. Its draws count from 1."""
        import pandas

        frame = pandas.DataFrame(rows_by_draw(self.settings))
        return frame.astype(dict.fromkeys(frame.columns[frame.isna().all()], float))

    def plot(self, ax: Any = None) -> Figure:
        """Draw the errors under their bounds: by stage, or over what a sweep varies. Return the figure.

        Args:
            ax: Axes of your own, which get the errors; of a sweep, those of the last stage. Given up to four, the
                others get the figure's other panels.
        """
        from rankstage.reports.study.figures import study_figure

        return study_figure(self.settings, self.rank, ax)

    def to_json(self) -> dict[str, Any]:
        """All the numbers, in the types of strict JSON."""
        header = {"format_version": STUDY_FORMAT, "converged": self.converged, "description": self.description}
        body = {"rank": self.rank, "seed": self.seed, "settings": [asdict(setting) for setting in self.settings]}
        return dict(plain(header | body | {"versions": versions()}))

    def save(self, folder: str | Path) -> None:
        """Write study.png, .pdf, .csv, .tex and .json.

        Args:
            folder: It is made if need be.
        """
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        write_text(folder / "study.json", json.dumps(self.to_json(), indent=1, ensure_ascii=False))
        write_text(folder / "study.csv", csv_text(rows_by_draw(self.settings)))
        tables = study_tables(self.settings, every_stage=True)
        captioned = [replace(table, caption=table.caption or self.description) for table in tables]
        write_text(folder / "study.tex", "\n\n".join(table.latex() for table in captioned))
        write_plot(Plot("study", self.description, self.plot()), folder)

    def __repr__(self) -> str:
        tables = study_tables(self.settings, every_stage=len(self.settings) == 1)
        texts = ["\n\n".join(filter(None, (table.caption, table.text()))) for table in tables]
        notes = study_notes(self.settings)
        bullets = [textwrap.fill(note, LINE_WIDTH, initial_indent="- ", subsequent_indent="  ") for note in notes]
        return printable("\n\n".join([textwrap.fill(self.description, LINE_WIDTH), *texts, "\n".join(bullets)]))

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in ("description", "rank", "seed", "settings")}
        return state | {"format_version": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format_version", 1) > PICKLE_FORMAT:
            raise InputError("this study was stored by a later rankstage; upgrade to open it")
        vars(self).update({name: value for name, value in state.items() if name != "format_version"})


def _place(name: str, place: int, count: int) -> int:
    """Return the place from 0, also where it counts from the end."""
    try:
        return range(count)[place]
    except (IndexError, TypeError):
        raise InputError(f"{name} must be a whole number from 0 to {count - 1}, not {place!r}") from None
