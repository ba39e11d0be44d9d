"""The figure of Table 1."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankstage.reports.output.style import COLORS, as_label, new_figure, whole_ticks
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_STYLES = ("o-", "s--", "^:", "D-.")


def ratio_figure(names: Sequence[str], cs: Sequence[float], ratios: Array, own_axes: Any = None) -> Figure:
    """Draw the `ratios` by φ, k − 1 and c, with a colour for each c and a style for each φ."""
    if own_axes is not None and not isinstance(own_axes, Axes):
        raise InputError("ax must be one of matplotlib's Axes")
    axes = own_axes or new_figure(1, 1, 7.0, 4.0)[1][0]
    colors = colormaps["viridis"](np.linspace(0, 0.9, len(cs)))
    for name, block, style in zip(names, ratios, cycle(_STYLES)):
        for column, color in zip(block.T, colors, strict=True):
            axes.plot(range(len(column) + 1), [1, *column], style, color=color, markersize=4, linewidth=1.2)
        axes.plot([], [], style, color=COLORS["ink"], markersize=4, linewidth=1.2, label=as_label(name))
    for c, color in zip(cs, colors, strict=True):
        axes.plot([], [], color=color, linewidth=4, label=f"c = {c:g}")
    axes.set(xlabel="k", ylabel=r"$\Xi(\tilde\gamma_k)/\Xi(\gamma_0)$", ylim=(0, 1.05))
    whole_ticks(axes.xaxis)
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    figure = axes.get_figure(root=True)
    assert figure is not None
    return figure
