"""An open recording, read in blocks."""

import io
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import whole_number
from mcacore.dsp.convert import SampleConverter, packed
from mcacore.io.clock import Clock, moment_at, utc_text
from mcacore.io.contents import Contents
from mcacore.io.formats import FORMATS
from mcacore.io.layout import PICK_A_SOUND, Layout
from mcacore.io.sources import FileSource, RecordingWarning, warn
from mcacore.io.stereo import Shape

_BLOCK_SAMPLES = 1 << 18
_BLOCK_BYTES = 1 << 22
_DC_TIME_S = 0.5  # a notch 0.6 Hz wide
_DC_PREVIEW_S = 0.1
_DC_PREVIEW_SAMPLES = 1 << 16
_LOOK_AHEAD_BYTES = 1 << 27
_INTEGER_IQ = ("cu8", "cs8", "cs16")  # what the kernels read as it is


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
        self._contents, self._origins, self._stack = contents, origins, stack
        self._lay_out(layout)
        self._partial_frame = b""
        self._frames_read = 0
        self._reopen: Callable[[], Recording] | None = None  # a file can be read twice

    def _lay_out(self, layout: Layout) -> None:
        self._layout = layout
        self.format = layout.format.name
        self.is_complex = layout.format.is_complex
        self.antennas = len(layout.used)
        size = self._contents.samples.size
        self.length = None if size is None else size // layout.frame_bytes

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

    @property
    def start_time(self) -> datetime | None:
        """When the first sample was taken, in UTC, if known. A stream knows once it is read."""
        posix = self._contents.clock.posix(0)
        return None if posix is None else moment_at(posix)

    def utc(self, seconds: float) -> str | None:
        """The clock time `seconds` into the input, as in 2026-01-02T03:04:05.678Z, if known."""
        posix = self._contents.clock.posix(seconds)
        return None if posix is None else utc_text(posix)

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
        if self._contents.timing:
            parts.append(self._contents.timing)
        return f"{self.name}: {', '.join(parts)}"

    def blocks(
        self, size: int = _BLOCK_SAMPLES, *, remove_dc: bool = False
    ) -> Iterator[NDArray[Any]]:
        """Yield the rest of the samples in blocks of up to `size`; from a stream, as they arrive.

        `remove_dc` takes a receiver's spike at 0 Hz out of I/Q, and puts zeros for samples that
        are not finite.
        """
        convert = self._converter(remove_dc)
        if remove_dc and self.is_complex:
            count = min(round(_DC_PREVIEW_S * self.sample_rate), _DC_PREVIEW_SAMPLES)
            convert(self._peek(count))  # so that the level is known from the very first sample
        yield from map(convert, self._pieces(size))

    def read(self, count: int | None = None) -> NDArray[Any]:
        """Return the next `count` samples, or all that are left, as one array."""
        left = float("inf") if count is None else count
        pieces = []
        while left > 0 and (data := self._frames(int(min(left, _BLOCK_SAMPLES)))):
            pieces.append(data)
            left -= len(data) // self._layout.frame_bytes
        return self._converter(remove_dc=False)(b"".join(pieces))

    def _peek(self, count: int) -> bytes:
        """The next `count` frames, which are left to be read."""
        frame_bytes, begun = self._layout.frame_bytes, self._partial_frame
        data = begun + self._contents.samples.peek(count * frame_bytes - len(begun))
        self._note_arrival(self._frames_read + len(data) // frame_bytes, was_awaited=False)
        return data[: len(data) - len(data) % frame_bytes]

    def _note_arrival(self, frames: int, was_awaited: bool) -> None:
        clock, is_end = self._contents.clock, self._contents.samples.has_ended
        clock.arrived(frames / self.sample_rate, was_awaited=was_awaited, is_end=is_end)

    def _pieces(self, size: int) -> Iterator[bytes]:
        count = min(whole_number(size, "size", 1), _BLOCK_BYTES // self._layout.frame_bytes)
        while data := self._frames(count):
            yield data

    def _frames(self, count: int) -> bytes:
        """Wait for up to `count` whole frames. A read may end inside one."""
        frame_bytes = self._layout.frame_bytes
        data, was_awaited = self._partial_frame, self.would_wait()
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
        self._frames_read += whole // frame_bytes
        self._note_arrival(self._frames_read, was_awaited)
        return data[:whole]

    def _converter(self, remove_dc: bool) -> Callable[[bytes], NDArray[Any]]:
        layout = self._layout
        stored = layout.format
        scalers = [self._scaler(remove_dc) for _ in layout.used]

        def convert(data: bytes) -> NDArray[Any]:
            frames = stored.unpack(data).reshape(-1, layout.channels, 1 + stored.is_complex)
            rows = [
                scale(frames[:, channel].ravel())
                for scale, channel in zip(scalers, layout.used, strict=True)
            ]
            return rows[0] if len(rows) == 1 else np.stack(rows)

        return convert

    def _scaler(self, remove_dc: bool) -> Callable[[NDArray[Any]], NDArray[Any]]:
        stored = self._layout.format
        if not stored.is_complex:
            return stored.scale

        dc_samples = round(_DC_TIME_S * self.sample_rate) if remove_dc else None
        if stored.name in _INTEGER_IQ and (remove_dc or stored in FORMATS.values()):
            return SampleConverter(stored.name, dc_samples=dc_samples).feed
        if not remove_dc:
            return lambda numbers: stored.scale(numbers).view(np.complex64)
        blocker = SampleConverter("cf32", dc_samples=dc_samples)
        if stored == FORMATS["cf32"]:
            return blocker.feed
        return lambda numbers: blocker.feed(stored.scale(numbers))


def unconverted_blocks(recording: Recording, size: int) -> Iterator[NDArray[Any]]:
    """Like `Recording.blocks`, but sparing a pass over the commonest integer formats.

    Audio comes as int16, which receivers take, and I/Q packed, which a `Tuner` takes.
    """
    stored = recording._layout.format
    is_usual = stored.name in ("s16", *_INTEGER_IQ) and stored == FORMATS[stored.name]
    if not is_usual or recording._layout.channels > 1:
        return recording.blocks(size)
    numbers = map(stored.unpack, recording._pieces(size))
    return map(packed, numbers) if stored.is_complex else numbers


def settle_doubt(recording: Recording, *, needs_iq: bool) -> None:
    """Where only its samples said what a stereo file holds, weigh in what is to be decoded."""
    layout = recording._layout
    if needs_iq and layout.guessed_from and not recording.is_complex:
        recording._lay_out(layout.as_iq())
    elif not needs_iq and layout.guessed_from is Shape.DOUBTFUL and recording.is_complex:
        warn(f"{recording.name} is read as I/Q, but may not be; {PICK_A_SOUND}")


def other_reading(recording: Recording) -> str | None:
    """How else the samples could be read, for a user who got nothing from them."""
    layout, is_bare = recording._layout, recording._contents.format is None
    if recording.is_complex:
        return f"it was read as I/Q; {PICK_A_SOUND}" if layout.guessed_from else None
    if layout.channels > 1:
        return f"only channel {layout.used[0] + 1} was read; --input-channel picks another"
    return "it was read as mono; for stereo give --input-channel 1 or 2" if is_bare else None


def is_stream(recording: Recording) -> bool:
    """Whether the samples come from a pipe or the network, with no end in sight."""
    return recording.length is None and not os.path.isfile(recording.name)


def hang_up(recording: Recording) -> None:
    """End a stream's connection, also while another thread waits for its samples."""
    recording._contents.samples.hang_up()


def looking_ahead(recording: Recording, seconds: float) -> Recording:
    """A second reading that leaves `recording` unread: all of a file, or a stream's `seconds`."""
    if recording._reopen:
        with warnings.catch_warnings():  # they have been given once
            warnings.simplefilter("ignore", RecordingWarning)
            return recording._reopen()
    layout = recording._layout
    frames = min(round(seconds * recording.sample_rate), _LOOK_AHEAD_BYTES // layout.frame_bytes)
    opening = FileSource(io.BytesIO(recording._peek(frames)))
    contents = replace(recording._contents, samples=opening, clock=Clock())
    return Recording(recording.name, contents, layout, recording._origins, ExitStack())
