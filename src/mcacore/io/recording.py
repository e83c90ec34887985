"""One reader for every kind of recording and stream."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import whole_number
from mcacore.errors import InputError
from mcacore.io import limits
from mcacore.io.containers import open_file
from mcacore.io.contents import Contents
from mcacore.io.formats import FORMAT_CHOICES, FORMATS, SampleFormat, named_format
from mcacore.io.layout import Layout, choose_layout
from mcacore.io.names import NameTags, read_name
from mcacore.io.sources import warn

T = TypeVar("T")

_BLOCK_SAMPLES = 1 << 18
_BLOCK_BYTES = 1 << 23
_DC_TIME_S = 0.5  # a notch 0.6 Hz wide
_DC_PREVIEW_S = 0.1
_DC_PREVIEW_SAMPLES = 1 << 16
_GIVEN = "as given"
_FROM_NAME = "from the name"


class Recording:
    """An open recording or stream, from `open_recording`. It is read once, from start to end.

    Samples are complex64, or float32 for audio, with a full scale of 1. With several antennas
    they have the shape (antennas, n).
    """

    name: str
    sample_rate: float
    center_frequency: float | None
    """In Hz, where known."""
    retunes: list[tuple[int, float]]
    """Each later change of the centre frequency: the index of the sample, and the new value."""
    format: str
    is_complex: bool
    antennas: int
    length: int | None
    """Samples in all, or None for a stream."""

    def __init__(
        self, name: str, contents: Contents, layout: Layout, origins: list[str], stack: ExitStack
    ) -> None:
        self.name = name
        self.sample_rate = float(contents.sample_rate or 0)
        self.center_frequency = contents.center_frequency
        self.retunes = contents.retunes
        self.format = layout.format.name
        self.is_complex = layout.format.is_complex
        self.antennas = len(layout.used)
        size = contents.samples.size
        self.length = None if size is None else size // layout.frame_bytes
        self._contents, self._layout, self._origins, self._stack = contents, layout, origins, stack
        self._partial_frame = b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file or the connection."""
        self._stack.close()

    def would_wait(self) -> bool:
        """Whether the next block has yet to arrive from a live stream."""
        return self._contents.samples.would_wait()

    def describe(self) -> str:
        """Say in one line what was chosen, and on whose word."""
        kind = "I/Q" if self.is_complex else "audio"
        if self._layout.channels > 1:
            used = self._layout.used
            kind += f" in {len(used)} channels" if len(used) > 1 else f" in channel {used[0] + 1}"
        facts = [f"{self.format} {kind}", f"{self.sample_rate:.10g} samples/s"]
        if self.center_frequency is not None:
            facts.append(f"centre {self.center_frequency / 1e6:.10g} MHz")
        following = [*self._origins[1 : len(facts)], None]
        parts = [
            fact if origin == after else f"{fact} ({origin})"
            for fact, origin, after in zip(facts, self._origins, following, strict=False)
        ]
        if self.length is not None:
            parts.append(f"{self.length / self.sample_rate:.1f} s")
        return f"{self.name}: {', '.join(parts)}"

    def blocks(
        self, size: int = _BLOCK_SAMPLES, *, remove_dc: bool = False, keep_int16: bool = False
    ) -> Iterator[NDArray[Any]]:
        """Yield the rest of the samples in blocks of up to `size`; from a stream, as they arrive.

        `remove_dc` takes a receiver's spike at 0 Hz out of I/Q, and puts zeros for samples that
        are not finite. `keep_int16` leaves 16-bit audio as it is stored, which saves time.
        """
        size = whole_number(size, "size", 1)
        convert = self._converter(remove_dc, keep_int16)
        if remove_dc and self.is_complex:
            convert(self._preview())  # so that the level is known from the very first sample
        while data := self._frames(min(size, _BLOCK_BYTES // self._layout.frame_bytes)):
            yield convert(data)

    def read(self, count: int | None = None) -> NDArray[Any]:
        """Return the next `count` samples, or all that are left, as one array."""
        left = float("inf") if count is None else count
        pieces = []
        while left > 0 and (data := self._frames(int(min(left, _BLOCK_SAMPLES)))):
            pieces.append(data)
            left -= len(data) // self._layout.frame_bytes
        return self._converter(remove_dc=False, keep_int16=False)(b"".join(pieces))

    def _preview(self) -> bytes:
        frame_bytes = self._layout.frame_bytes
        count = min(round(_DC_PREVIEW_S * self.sample_rate), _DC_PREVIEW_SAMPLES)
        data = self._partial_frame + self._contents.samples.peek(count * frame_bytes)
        return data[: len(data) - len(data) % frame_bytes]

    def _frames(self, count: int) -> bytes:
        """Wait for up to `count` whole frames. A read may end inside one."""
        frame_bytes = self._layout.frame_bytes
        data = self._partial_frame
        while len(data) < frame_bytes:
            more = self._contents.samples.read(count * frame_bytes - len(data))
            if not more:
                if data:
                    warn(f"{self.name} ends inside a sample, which is dropped")
                data = b""
                break
            data += more
        whole = len(data) - len(data) % frame_bytes
        self._partial_frame = data[whole:]
        return data[:whole]

    def _converter(self, remove_dc: bool, keep_int16: bool) -> Callable[[bytes], NDArray[Any]]:
        layout = self._layout
        stored = layout.format
        scalers = [self._scaler(remove_dc, keep_int16) for _ in layout.used]

        def convert(data: bytes) -> NDArray[Any]:
            frames = stored.unpack(data).reshape(-1, layout.channels, 1 + stored.is_complex)
            rows = [
                scale(frames[:, channel].ravel())
                for scale, channel in zip(scalers, layout.used, strict=True)
            ]
            return rows[0] if len(rows) == 1 else np.stack(rows)

        return convert

    def _scaler(self, remove_dc: bool, keep_int16: bool) -> Callable[[NDArray[Any]], NDArray[Any]]:
        stored = self._layout.format
        if not stored.is_complex:
            return np.asarray if keep_int16 and stored == FORMATS["s16"] else stored.scale

        from mcacore.dsp.convert import SampleConverter

        dc_samples = round(_DC_TIME_S * self.sample_rate) if remove_dc else None
        if stored.name in ("cu8", "cs8", "cs16") and (remove_dc or stored in FORMATS.values()):
            return SampleConverter(stored.name, dc_samples=dc_samples).feed
        if not remove_dc:
            return lambda numbers: stored.scale(numbers).view(np.complex64)
        blocker = SampleConverter("cf32", dc_samples=dc_samples)
        if stored == FORMATS["cf32"]:
            return blocker.feed
        return lambda numbers: blocker.feed(stored.scale(numbers))


def open_recording(
    source: str | os.PathLike[str],
    *,
    sample_rate: float | None = None,
    format: str | None = None,
    center_frequency: float | None = None,
    channel: int | None = None,
    recording: str | None = None,
    gain_db: float | None = None,
    ppm: int | None = None,
    reconnect_s: float | None = None,
) -> Recording:
    """Open a file, "-" for standard input, or a tcp, tcp_listen, udp or rtl_tcp URL.

    Rate, format and centre frequency come from these arguments, else from the metadata, else from
    the file's name. `channel` (from 1) picks one of several interleaved channels, and `recording`
    one of several in an archive. An rtl_tcp server is sent the rate, the frequency, `gain_db`
    (automatic if None) and `ppm`, and a lost connection is retried for `reconnect_s` seconds (for
    ever if None). What cannot be read raises `InputError`; lesser faults are `RecordingWarning`s.
    """
    path, prefix = _split_prefix(os.fspath(source))
    given = named_format(format or prefix) if format or prefix else None
    if sample_rate is not None:
        limits.check_rate(sample_rate)
    if (gain_db, ppm, reconnect_s) != (None, None, None) and not is_rtl_tcp(path):
        raise InputError("--gain, --ppm and --reconnect are for rtl_tcp://HOST:PORT only")
    name = "standard input" if path == "-" else path

    with ExitStack() as stack:
        if re.match(r"[\w-]{2,}://", path):
            from mcacore.io.network import Dongle, open_network

            if not is_rtl_tcp(path) and (given is None or sample_rate is None):
                raise InputError(f"{name}: a bare stream needs both --format and --rate")
            dongle = Dongle(sample_rate, center_frequency, gain_db, ppm, reconnect_s)
            contents, tags = open_network(path, dongle, stack), NameTags()
        else:
            tags = read_name(os.path.basename(path))
            contents = open_file(path, recording, given is not None, stack)
        layout, format_origin = _settle_layout(contents, tags, given, channel, name)
        origins = [
            format_origin,
            *_settle_tuning(contents, tags, sample_rate, center_frequency, name),
        ]
        return Recording(name, contents, layout, origins, stack.pop_all())


def is_rtl_tcp(source: str) -> bool:
    """Whether `source` names a receiver that we can tune."""
    return source.lower().startswith(("rtl_tcp://", "rtl-tcp://"))


def _split_prefix(source: str) -> tuple[str, str]:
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


def _settle_layout(
    contents: Contents, tags: NameTags, given: SampleFormat | None, channel: int | None, name: str
) -> tuple[Layout, str]:
    stored, origin = _first_known(given, contents.format, tags.format, contents.origin)
    if stored is None:
        raise InputError(
            f"{name} is not WAV, FLAC or SigMF, and its name gives no sample format; "
            f"if it is bare samples give --format {FORMAT_CHOICES}"
        )
    if origin == _FROM_NAME and tags.is_envelope:
        raise InputError(f"{name} is AM audio, which carries no FSK or QAM; record I/Q instead")
    channels = contents.channels
    is_audio: bool | None = True if tags.is_audio else None
    if given and (stated := contents.format):
        is_audio = not given.is_complex
        if given.is_complex and not stated.is_complex:
            channels = max(channels // 2, 1)
        if (given.kind, given.size * channels) != (stated.kind, stated.size * contents.channels):
            if contents.origin.endswith(("FLAC header", "rtl_tcp")):
                stored, channels = stated, contents.channels
                is_audio = is_audio or channels % 2 == 1
                origin = f"from {contents.origin}"
            warn(
                f"{name}: {contents.origin} says {contents.channels} x {stated.name}, "
                f"but --format says {given.name}; reading {stored.name}"
            )
    return choose_layout(contents.samples, stored, channels, is_audio, channel), origin


def _settle_tuning(
    contents: Contents, tags: NameTags, rate: float | None, frequency: float | None, name: str
) -> tuple[str, str]:
    """Put the rate and the centre frequency that count into `contents`, and say why."""
    stated = contents.sample_rate
    if rate and stated and abs(rate / stated - 1) > 0.001:
        warn(f"{name}: {contents.origin} says {stated:.10g} samples/s, but --rate is {rate:.10g}")
    rate, rate_origin = _first_known(rate, stated, tags.sample_rate, contents.origin)
    if rate is None:
        raise InputError(f"{name}: the sample rate is unknown; give it with --rate, as in 48000")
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
    return rate_origin, frequency_origin
