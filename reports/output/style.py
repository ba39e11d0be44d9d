"""One look for every figure. Figures are built without pyplot, so no global state is touched."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLORS = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "grey": "#777777",
    "ink": "#1A1A1A",
}
BOUND_COLORS = {
    "Proposition 4.1": COLORS["green"],
    "Theorem 4.1": COLORS["red"],
    "Theorem 4.2": COLORS["orange"],
    "Theorem A": COLORS["purple"],
    "Theorem C": "#999933",
    "Theorem D": "#882255",
    "Theorem E": "#117733",
    "least for any noise": COLORS["sky"],
}
"""Each bound's colour in every figure and on the page. Those in digits are Tol's olive, wine and green."""
MEASURED_COLOR = COLORS["blue"]
METHOD_STYLES = (
    ("#332288", "v"),
    ("#44AA99", "P"),
    ("#CC6677", "X"),
    ("#997700", "*"),
    ("#555555", "h"),
    ("#EE7733", "<"),
)
"""A colour and a marker for each of a study's other methods, in turn. No bound has one of these colours."""


def as_label(text: str) -> str:
    """Return the user's text in a form that matplotlib prints as it is. It hides a label that starts with _."""
    return text.replace("$", r"\$").replace("_", "\u200b_", int(text.startswith("_")))


def new_figure(rows: int, columns: int, width: float = 4.8, height: float = 3.6) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row; the size is that of one panel, in inches."""
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in axes:
        panel.set_prop_cycle(color=list(COLORS.values()))
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E6E6E6", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def plain_log_ticks(axis: Axis) -> None:
    """At 1, 3, 10 and so on, written out."""
    axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(integer=True))
