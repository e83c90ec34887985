"""The carriers that are to be decoded, and where they lie in a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mcacore.errors import InputError
from mcacore.io import Recording, limits
from mcacore.io.sources import warn

_SAME_CHANNEL_HZ = 6_000


@dataclass(frozen=True)
class Carrier:
    """One channel to decode."""

    offset: float = 0.0  # from the recording's first centre frequency
    keys: dict[str, float] = field(default_factory=dict)  # added to each of its records

    @property
    def frequency(self) -> float | None:
        return self.keys.get("frequency_hz")

    def lies_at(self, offset: float) -> bool:
        """Whether `offset` names this channel, which the user may have tuned by eye."""
        return abs(offset - self.offset) < _SAME_CHANNEL_HZ

    @property
    def title(self) -> str:
        if self.frequency is None:
            return f"{self.offset / 1e3:+.3f} kHz"
        return f"{self.frequency / 1e6:.6f} MHz"


def find_carriers(
    recording: Recording, offsets: Sequence[float], frequencies: Sequence[float]
) -> list[Carrier]:
    """Turn --offset and --frequency into carriers that lie inside the recording."""
    if len(offsets) + len(frequencies) > limits.MAX_CARRIERS:
        raise InputError(f"more than the limit of {limits.MAX_CARRIERS} carriers; decode fewer")
    if not recording.is_complex:
        if any(offsets) or len(frequencies) > 1:
            raise InputError(f"{recording.name} is audio, which cannot be tuned; record I/Q")
        return [Carrier(0, {"frequency_hz": tidy(frequencies[0])} if frequencies else {})]

    center = recording.center_frequency
    if center is None and frequencies:
        raise InputError(
            f"{recording.name} does not say where it was tuned; give --center-frequency, "
            "or use --offset"
        )
    if recording.retunes and not frequencies:
        warn(f"{recording.name} was retuned on the way; --frequency would follow a carrier")
    if center is not None and (frequencies or len(offsets) > 1):
        wanted = dict.fromkeys([*frequencies, *(center + offset for offset in offsets)])
        carriers = [Carrier(hz - center, {"frequency_hz": tidy(hz)}) for hz in wanted]
    elif len(offsets) > 1:
        carriers = [Carrier(hz, {"offset_hz": tidy(hz)}) for hz in dict.fromkeys(offsets)]
    else:
        carriers = [Carrier(offsets[0] if offsets else 0)]
    for carrier in carriers:
        _check_inside(recording, carrier)
    return carriers


def _check_inside(recording: Recording, carrier: Carrier) -> None:
    half = recording.sample_rate / 2
    if abs(carrier.offset) <= half:
        return
    if carrier.frequency is None or recording.center_frequency is None:
        span = f"±{half / 1e3:.10g} kHz; check --offset and --rate"
    elif any(abs(carrier.frequency - center) <= half for _, center in recording.retunes):
        return
    else:
        low, high = ((recording.center_frequency + edge) / 1e6 for edge in (-half, half))
        span = f"{low:.10g} to {high:.10g} MHz; check --frequency and --rate"
    raise InputError(f"{carrier.title} lies outside {recording.name}, which spans {span}")


def tidy(hertz: float) -> float:
    """Whole numbers print without a point."""
    return int(hertz) if float(hertz).is_integer() else float(hertz)
