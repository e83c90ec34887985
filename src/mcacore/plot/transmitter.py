"""A transmitter's spectrum, its constellations or levels, and its burst envelope."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mcacore.measure import Report
from mcacore.measure.mca import envelope

_MOST_POINTS = 3600  # more only thicken the dots
_LIMIT = "tab:red"


def transmitter_report(report: Report) -> Figure:
    """The pictures of what `measure_mca`, or another system's function, found. Limits are red."""
    found = report._details
    names = list(found.symbols)
    width = max(len(names), 1)
    rows = [["spectrum"] * width, names, ["envelope"] * width * bool(found.envelope)]
    rows = [row for row in rows if row]
    figure = Figure(figsize=(11, 3.1 * len(rows)), layout="constrained")
    panels = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    values = {result.id: result.value for result in report.measurements}
    accuracy = values.get("modulation_accuracy")
    figure.suptitle(
        f"{found.plan.title}, {found.subject}"
        + (f": modulation accuracy {accuracy:.1f} %" if accuracy else "")
    )
    _spectrum(panels["spectrum"], report)
    for name, symbols in found.symbols.items():
        (_constellation if np.iscomplexobj(symbols) else _levels)(panels[name], symbols)
        panels[name].set_title(name)
        panels[name].grid(alpha=0.25)
    if found.envelope:
        _envelope(panels["envelope"], found.envelope)
    return figure


def _spectrum(axes: Axes, report: Report) -> None:
    plan, trace = report._details.plan, report._details.spectrum
    axes.set_xlabel("kHz from the carrier")
    axes.set(ylabel=f"dB of the total, in {plan.adjacent_width / 1000:g} kHz", ylim=(-100, 25))
    axes.set_xlim(-plan.spacing / 500, plan.spacing / 500)
    axes.grid(alpha=0.25)
    if trace is None:
        axes.set_title("too short for a spectrum")
        return
    # On this scale a flat adjacent channel reads as its coupled power.
    share = plan.adjacent_width / trace.step * trace.power / trace.power.sum()
    axes.plot(trace.frequencies / 1000, 10 * np.log10(share + 1e-20), linewidth=0.8)
    limits = {result.id: result.high for result in report.measurements}
    if (most := limits.get("adjacent_power_upper")) and (width := limits["occupied_bandwidth"]):
        near, far = (plan.spacing + np.array([-0.5, 0.5]) * plan.adjacent_width) / 1000
        axes.hlines([most] * 2, [-far, near], [-near, far], _LIMIT, label="adjacent channel")
        axes.vlines([-width / 2, width / 2], -40, 10, _LIMIT, "dashed", label="99 % of the power")
        axes.legend(loc="upper right")


def _constellation(axes: Axes, symbols: NDArray[Any]) -> None:
    shown = symbols[:_MOST_POINTS]
    axes.plot(shown.real, shown.imag, ".", markersize=2)
    most = 3 if np.count_nonzero(abs(shown) > 2.5) > len(shown) / 10 else 1
    ticks, ends = range(-most, most + 1, 2), (-5 * most / 3, 5 * most / 3)
    axes.set(xlim=ends, ylim=ends, xticks=ticks, yticks=ticks, aspect="equal")


def _levels(axes: Axes, hertz: NDArray[Any]) -> None:
    axes.hist(hertz / 1000, bins=320, range=(-8, 8), log=True)
    axes.set(xlabel="kHz from the carrier", ylabel="readings")


def _envelope(axes: Axes, shape: envelope.Envelope) -> None:
    time, silent = shape.microseconds, envelope.SILENT_DB
    axes.plot(time, shape.peak_db, linewidth=0.6, color="0.65", label="peak")
    axes.plot(time, shape.mean_db, linewidth=0.9, label="mean")
    may_send = (
        (envelope.PREAMBLE_START.low, envelope.PREAMBLE_END.high),
        (envelope.BURST_START.low, shape.last_symbol_us + (envelope.BURST_END.high or 0)),
    )
    ceiling = np.full(len(time), silent)
    for start, end in may_send:
        ceiling[(time >= (start or 0)) & (time <= (end or 0))] = envelope.PEAK_DB
    axes.plot(time, ceiling, _LIMIT, linewidth=1)
    axes.hlines(0, envelope.PREAMBLE_RISEN.high or 0, envelope.PREAMBLE_FALLEN.low or 0, _LIMIT)
    axes.set(xlabel="µs from the start of the slot", ylabel="dB of the mean power", ylim=(-45, 20))
    axes.grid(alpha=0.25)
    axes.legend(loc="lower center", ncols=2)
