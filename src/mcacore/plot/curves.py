"""Error rates against Es/N0."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcacore.measure import Point


def error_curves(curves: Mapping[str, Sequence[Point]], *, title: str = "") -> Figure:
    """Raw bit errors and lost blocks with their 95 % intervals, one line for each label."""
    panels = {"block_error_rate": "blocks lost"}
    if any(point.bits for points in curves.values() for point in points):
        panels = {"bit_error_rate": "raw bit errors", **panels}
    figure = Figure(figsize=(1 + 4.2 * len(panels), 4), layout="constrained")
    figure.suptitle(title)
    for axes, (key, name) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for number, (label, points) in enumerate(curves.items()):
            _draw(axes, sorted(points, key=lambda point: point.esn0_db), key, label, f"C{number}")
        axes.set(yscale="log", xlabel="Es/N0 (dB)", ylabel=name)
        axes.grid(which="both", alpha=0.25)
    figure.axes[-1].legend()
    return figure


def _draw(axes: Axes, points: Sequence[Point], key: str, label: str, colour: str) -> None:
    level, rate, low, high = (
        np.array([getattr(point, name) for point in points], float)
        for name in ("esn0_db", key, f"{key}_low", f"{key}_high")
    )
    seen = rate > 0
    axes.plot(level[seen], rate[seen], "o-", color=colour, markersize=4, label=label)
    axes.vlines(level[seen], low[seen], high[seen], colour, linewidth=1)
    axes.plot(level[~seen], high[~seen], "v", color=colour, fillstyle="none")  # no errors: a bound
