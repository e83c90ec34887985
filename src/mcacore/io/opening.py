"""One way to open every kind of recording and stream."""

import os
import re
from contextlib import ExitStack
from datetime import datetime
from typing import TypeVar

from mcacore.errors import InputError
from mcacore.io import limits
from mcacore.io.clock import LiveClock
from mcacore.io.containers import open_file, open_source
from mcacore.io.contents import Contents
from mcacore.io.formats import FORMAT_CHOICES, FORMATS, SampleFormat, named_format
from mcacore.io.layout import Wishes, choose_layout
from mcacore.io.names import NameTags, ending_of, read_name
from mcacore.io.recording import Recording
from mcacore.io.sources import Opened, warn
from mcacore.io.timing import settle_clock

T = TypeVar("T")

_GIVEN = "as given"
_FROM_NAME = "from the name"


def open_recording(
    source: str | os.PathLike[str] | Opened,
    *,
    sample_rate: float | None = None,
    format: str | None = None,
    center_frequency: float | None = None,
    channel: int | None = None,
    recording: str | None = None,
    gain_db: float | None = None,
    ppm: int | None = None,
    reconnect_s: float | None = None,
    channels: int | None = None,
    start_time: datetime | str | None = None,
    time_zone: str | None = None,
) -> Recording:
    """Open a file, "-" for standard input, or a tcp, tcp_listen, udp or rtl_tcp URL.

    Rate, format and centre frequency come from these arguments, else from the metadata, else from
    the file's name. `channel` (from 1) picks one of several interleaved channels, and `channels`
    says how many there are, an I and a Q counting as one. `recording` picks one of several in an
    archive. An rtl_tcp server is sent the rate, the frequency, `gain_db`
    (automatic if None) and `ppm`, and a lost connection is retried for `reconnect_s` seconds (for
    ever if None). `start_time` is that of the first sample, and `time_zone` ("+09:00",
    "Asia/Tokyo" or "local") the zone of a time that names none.

    What cannot be read raises `InputError`; lesser faults are `RecordingWarning`s.
    """
    path, prefix = ("-", "") if isinstance(source, Opened) else split_prefix(os.fspath(source))
    given = named_format(format or prefix) if format or prefix else None
    if sample_rate is not None:
        limits.check_rate(sample_rate)
    if (gain_db, ppm, reconnect_s) != (None, None, None) and not is_rtl_tcp(path):
        raise InputError("--gain, --ppm and --reconnect are for rtl_tcp://HOST:PORT only")
    name = "standard input" if path == "-" else path

    with ExitStack() as stack:
        if isinstance(source, Opened):
            name, tags = source.name, NameTags()
            contents = open_source(source.source, name, recording, given is not None, None, stack)
        elif is_network(path):
            from mcacore.io.network import Dongle, open_network

            if not is_rtl_tcp(path) and (given is None or sample_rate is None):
                raise InputError(f"{name}: a bare stream needs both --format and --rate")
            dongle = Dongle(sample_rate, center_frequency, gain_db, ppm, reconnect_s)
            contents, tags = open_network(path, dongle, stack), NameTags()
        else:
            tags = read_name(os.path.basename(path))
            contents = open_file(path, recording, given is not None, stack)
        if contents.samples.is_live:
            contents.clock = LiveClock(may_be_file="://" not in path)
        stored, format_origin = _settle_format(contents, tags, given, name)
        origins = _settle_tuning(contents, tags, sample_rate, center_frequency, name)
        layout = choose_layout(contents, stored, Wishes(given, channels, channel), name)
        settle_clock(contents, tags.start, start_time, time_zone, name)
        opened = Recording(name, contents, layout, [format_origin, *origins], stack.pop_all())
    if path != "-" and (os.path.isfile(path) or contents.dataset):
        opened._reopen = lambda: open_recording(
            source,
            sample_rate=sample_rate,
            format=format,
            center_frequency=center_frequency,
            channel=channel,
            channels=channels,
            recording=recording,
        )
    return opened


def is_network(source: str) -> bool:
    """Whether `source` is an address, not a path."""
    return bool(re.match(r"[\w-]{2,}://", source))


def is_rtl_tcp(source: str) -> bool:
    """Whether `source` names a receiver that we can tune."""
    return source.lower().startswith(("rtl_tcp://", "rtl-tcp://"))


def split_prefix(source: str) -> tuple[str, str]:
    """Take rtl_433's way to name a format off a path, as in cs16:capture.bin."""
    prefix, _, path = source.partition(":")
    if path and prefix.lower() in FORMATS and not os.path.exists(source):
        return path, prefix
    return source, ""


def _first_known(
    given: T | None, stated: T | None, tagged: T | None, origin: str
) -> tuple[T | None, str]:
    if given is not None:
        return given, _GIVEN
    return (stated, f"from {origin}") if stated is not None else (tagged, _FROM_NAME)


def _settle_format(
    contents: Contents, tags: NameTags, given: SampleFormat | None, name: str
) -> tuple[SampleFormat, str]:
    stored, origin = _first_known(given, contents.format, tags.format, contents.origin)
    if stored is None:
        raise InputError(
            f"{name} has no header that is known, and its name gives no sample format; "
            f"if it is bare samples give --format {FORMAT_CHOICES}"
        )
    if origin == _FROM_NAME and tags.is_envelope:
        raise InputError(f"{name} is AM audio, which carries no FSK or QAM; record I/Q instead")
    if tags.is_audio is not None:
        contents.is_audio = tags.is_audio
    return stored, origin


def _settle_tuning(
    contents: Contents, tags: NameTags, rate: float | None, frequency: float | None, name: str
) -> tuple[str, str]:
    """Put the rate and the centre frequency that count into `contents`, and say why."""
    stated = contents.sample_rate
    if rate and stated and abs(rate / stated - 1) > 0.001:
        warn(f"{name}: {contents.origin} says {stated:.10g} samples/s, but --rate is {rate:.10g}")
    rate, rate_origin = _first_known(rate, stated, tags.sample_rate, contents.origin)
    if rate is None:
        beside = ", or put its .TXT file beside it" * (ending_of(name) in ("c16", "c8"))
        raise InputError(
            f"{name}: the sample rate is unknown; give it with --rate, as in 48000{beside}"
        )
    try:
        limits.check_rate(rate)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if frequency is not None:
        limits.check_frequency(frequency)
        shift = frequency - (contents.center_frequency or 0)
        contents.retunes = [(sample, centre + shift) for sample, centre in contents.retunes]
    contents.sample_rate = rate
    contents.center_frequency, frequency_origin = _first_known(
        frequency, contents.center_frequency, tags.center_frequency, contents.origin
    )
    for doubt in tags.doubts:
        is_rate = doubt.endswith("sps")
        if (rate_origin if is_rate else frequency_origin) == _FROM_NAME:
            warn(
                f"{name}: {doubt} in the name is read as {doubt.partition('_')[2]}; if _ is a "
                f"decimal point there, give {'--rate' if is_rate else '--center-frequency'}"
            )
    return rate_origin, frequency_origin
