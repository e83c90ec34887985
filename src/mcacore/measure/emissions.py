"""Verdicts on a spectrum: occupied bandwidth, adjacent channels and spurious emission."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcacore.measure.results import Limit, Measurement
from mcacore.measure.spectrum import FLAT_SHARE, LEAST_SECONDS, Trace

_USUAL_WATTS = (1, 50)  # between which a transmitter of unknown power is taken to lie
_OCCUPIED_SPAN = 3  # channels
_OCCUPIED_ROOM = 1.4  # times the limit: what a recording must show for a width to break it
_TOO_SHORT = f"too short: it needs {LEAST_SECONDS} s"
_TOO_NOISY = "too noisy: the flat noise floor alone breaks the limit"


@dataclass(frozen=True)
class ChannelPlan:
    """All in Hz. Spurs are sought from `spurious_from` outward, in bands of `spurious_width`."""

    title: str
    spacing: float
    adjacent_width: float
    spurious_from: float
    spurious_width: float

    @property
    def own_width(self) -> float:
        """All that lies short of the adjacent channels' measured parts."""
        return 2 * self.spacing - self.adjacent_width


def dbc(microwatts: float, watts: float) -> float:
    return 10 * math.log10(1e-6 * microwatts / watts)


def limit_by_power(
    id: str, clause: str, allowed: Callable[[float], float], watts: float | None
) -> Limit:
    """`allowed` gives the limit in dB of the carrier, for a transmitter of so many watts."""
    ends = [round(allowed(each), 1) for each in ((watts,) if watts else _USUAL_WATTS)]
    depends = f"up to {max(ends):g} dB may pass: it depends on the power"
    return Limit(id, clause, "dB", None, min(ends), max(ends) - min(ends), depends)


def occupied_bandwidth(
    trace: Trace | None, plan: ChannelPlan, limit: Limit, note: str = ""
) -> Measurement:
    needed = _OCCUPIED_ROOM * 1000 * (limit.high or 0) / 2
    if trace is None:
        return limit.unmeasured(_TOO_SHORT)
    if not trace.shows(-needed, needed):
        return limit.unmeasured(too_narrow(needed))

    def width(trace: Trace) -> float:
        low, high = trace.cut(_OCCUPIED_SPAN * plan.spacing).edges()
        return (high - low) / 1000

    if _is_noise(limit, trace, width):
        return limit.unmeasured(f"{_TOO_NOISY}, and is left out", width(trace.without_floor()))
    return limit.judge(width(trace), note=note)


def adjacent_power(
    trace: Trace | None, plan: ChannelPlan, limit: Limit, total_width: float
) -> list[Measurement]:
    """On each side, over the power within `total_width`."""

    def share_db(centre: float, trace: Trace) -> float:
        return _db(trace.within(centre, plan.adjacent_width) / trace.within(0, total_width))

    results = []
    for side, sign in (("lower", -1), ("upper", 1)):
        own = replace(limit, id=f"{limit.id}_{side}")
        far, read = plan.spacing + plan.adjacent_width / 2, partial(share_db, sign * plan.spacing)
        if trace is None:
            results.append(own.unmeasured(_TOO_SHORT))
        elif not trace.shows(sign * far):
            results.append(own.unmeasured(too_narrow(far)))
        elif _is_noise(own, trace, read):
            results.append(own.unmeasured(_TOO_NOISY, read(trace)))
        else:
            results.append(own.judge(read(trace)))
    return results


def spurious(
    trace: Trace | None, plan: ChannelPlan, limit: Limit, until: float = math.inf
) -> Measurement:
    """The strongest band. It can fail on whatever shows, but passes only if a whole band shows
    on each side, or everything up to `until`."""
    if trace is None:
        return limit.unmeasured(_TOO_SHORT)
    distance = abs(trace.frequencies)
    searched = (distance >= plan.spurious_from) & (distance <= until)
    needed = until if until < math.inf else plan.spurious_from + plan.spurious_width
    if not searched.any():
        return limit.unmeasured(too_narrow(needed))

    def strongest(trace: Trace) -> tuple[float, float]:
        """Its level, and the frequency of its highest line."""
        power, bins = trace.power * searched, round(plan.spurious_width / trace.step)
        sums = np.cumsum(np.pad(power, (1, bins)))
        bands = sums[bins:] - sums[:-bins]
        first = int(bands.argmax())
        line = first + int(power[first : first + bins].argmax())
        around = slice(max(line - 3, 0), line + 4)
        place = float(np.average(trace.frequencies[around], weights=trace.power[around] + 1e-300))
        return _db(bands[first] / trace.within(0, plan.own_width)), place

    value, place = strongest(trace)
    surely, sure_place = strongest(trace.above_uneven_floor(plan.spacing + plan.adjacent_width / 2))
    where = f"at {(place if limit.holds(surely) else sure_place) / 1000:+.1f} kHz"
    if limit.is_broken(surely):
        return limit.judge(value, note=where)
    if not limit.holds(surely):
        return limit.unmeasured(f"{where}; {limit.depends}", value)
    if not trace.shows(-needed, needed):
        return limit.unmeasured(too_narrow(needed), value)
    if not limit.holds(value):
        return limit.unmeasured(_TOO_NOISY, value)
    low, high = np.clip(trace.reach, -until, until) / 1000
    return limit.judge(value, note=f"{where}; searched from {low:+.0f} to {high:+.0f} kHz")


def too_narrow(reach: float) -> str:
    return f"too narrow: it needs {math.ceil(2 * reach / FLAT_SHARE / 1000)} kS/s about the carrier"


def _is_noise(limit: Limit, trace: Trace, read: Callable[[Trace], float]) -> bool:
    """Whether it is the noise floor that keeps a reading from passing, or makes it fail."""
    value, surely = read(trace), read(trace.above_floor())
    is_lifted = limit.holds(surely) and not limit.holds(value)
    return is_lifted or (limit.is_broken(value) and not limit.is_broken(surely))


def _db(share: float) -> float:
    return 10 * math.log10(share + 1e-20)
