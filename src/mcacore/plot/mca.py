"""A Digital MCA transmitter's spectrum, constellations and burst envelope."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcacore.mca.modem import SUBCARRIERS, Complex
from mcacore.measure import Report
from mcacore.measure.mca import envelope, spectrum

_MOST_SLOTS = 60  # more only thicken the dots
_LIMIT = "tab:red"


def mca_report(report: Report) -> Figure:
    """The pictures of a `measure_mca` report. Limits are red."""
    rows = ["SSSS", "0123", "EEEE"] if report._envelope else ["SSSS", "0123"]
    figure = Figure(figsize=(11, 3.1 * len(rows)), layout="constrained")
    panels = figure.subplot_mosaic(";".join(rows))
    accuracy = report["modulation_accuracy"].value
    figure.suptitle(
        f"Digital MCA, {report.direction}, {report.slots} slots"
        + (f": modulation accuracy {accuracy:.1f} %" if accuracy else "")
    )
    _spectrum(panels["S"], report._spectrum, spectrum.ADJACENT_DB[report.direction])
    for number, frequency in enumerate(SUBCARRIERS):
        _constellation(panels[str(number)], report._symbols[:_MOST_SLOTS, :, number], frequency)
    if report._envelope:
        _envelope(panels["E"], report._envelope)
    return figure


def _spectrum(axes: Axes, trace: spectrum.Trace | None, adjacent_db: float) -> None:
    axes.set(xlabel="kHz from the carrier", ylabel="dB of the total, in 18 kHz", xlim=(-50, 50))
    axes.set_ylim(-100, 10)
    axes.grid(alpha=0.25)
    if trace is None:
        axes.set_title("too short for a spectrum")
        return
    # On this scale a flat adjacent channel reads as its coupled power.
    bins = spectrum.ADJACENT_WIDTH / (trace.frequencies[1] - trace.frequencies[0])
    level = 10 * np.log10(bins * trace.power / trace.power.sum() + 1e-20)
    axes.plot(trace.frequencies / 1000, level, linewidth=0.8)
    near, far = (spectrum.CHANNEL_SPACING + np.array([-0.5, 0.5]) * spectrum.ADJACENT_WIDTH) / 1000
    axes.hlines([adjacent_db] * 2, [-far, near], [-near, far], _LIMIT, label="adjacent channel")
    axes.vlines([-10, 10], -40, 10, _LIMIT, "dashed", label="99 % of the power")
    axes.legend(loc="upper right")


def _constellation(axes: Axes, symbols: Complex, frequency: float) -> None:
    axes.plot(symbols.real.ravel(), symbols.imag.ravel(), ".", markersize=2)
    axes.set(title=f"{frequency / 1000:+g} kHz", xlim=(-5, 5), ylim=(-5, 5), aspect="equal")
    axes.set(xticks=[-3, -1, 1, 3], yticks=[-3, -1, 1, 3])
    axes.grid(alpha=0.25)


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
