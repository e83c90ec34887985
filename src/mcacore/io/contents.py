"""What every kind of container is boiled down to."""

from dataclasses import dataclass, field
from datetime import datetime

from mcacore.io.clock import Clock
from mcacore.io.formats import SampleFormat
from mcacore.io.sources import Source


@dataclass
class Contents:
    """The bytes of the samples, and whatever their container says about them."""

    samples: Source
    origin: str = ""  # who says so, as in "the WAV header"
    format: SampleFormat | None = None
    channels: int = 1  # interleaved samples of that format
    sample_rate: float | None = None
    center_frequency: float | None = None
    retunes: list[tuple[int, float]] = field(default_factory=list)  # sample, new centre
    metadata: str | None = None  # the text of the SigMF document
    is_audio: bool | None = None  # or I/Q, if something says what two tracks are
    is_format_certain: bool = False  # no option can make it another
    dataset: str | None = None  # the file that holds the samples, if it holds them as they are
    header_bytes: int = 0  # before them, where no SigMF document says so
    times: list[tuple[int, datetime]] = field(default_factory=list)  # sample, its time as noted
    gps_start: float | None = None  # the first sample's second of the GPS week
    clock: Clock = field(default_factory=Clock)
    timing: str = ""  # what is known of the start, in words
