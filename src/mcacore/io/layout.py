"""Which numbers of an interleaved frame are the signal: I and Q, or one track of audio."""

from dataclasses import dataclass, replace

from mcacore.errors import InputError
from mcacore.io import limits, stereo
from mcacore.io.contents import Contents
from mcacore.io.formats import SampleFormat
from mcacore.io.sources import warn
from mcacore.io.stereo import Shape

_FASTEST_SOUND = 192_000  # samples/s
PICK_A_SOUND = "for stereo audio give --channels 2 and --input-channel 1 or 2"


@dataclass(frozen=True)
class Layout:
    """A frame holds `channels` samples of `format`, of which those in `used` are wanted."""

    format: SampleFormat
    channels: int
    used: range
    guessed_from: Shape | None = None  # where only the samples said what two tracks are

    @property
    def frame_bytes(self) -> int:
        return self.format.size * self.channels

    def as_iq(self) -> "Layout":
        """The same tracks, taken two at a time."""
        return Layout(self.format.paired(), self.channels // 2, range(self.channels // 2))


@dataclass(frozen=True)
class Wishes:
    """What the user says of the frames."""

    format: SampleFormat | None
    channels: int | None
    channel: int | None  # from 1


def choose_layout(contents: Contents, stored: SampleFormat, wishes: Wishes, name: str) -> Layout:
    """Pair real tracks into I and Q unless they are audio, and pick the channel."""
    if wishes.channels is not None:
        limits.check_channels(wishes.channels, "--channels")
    if contents.format is None:
        count = wishes.channels or _bare_channels(contents, stored, wishes.channel, name)
        layout = Layout(stored, count, range(count))
    else:
        layout = _contained(contents, contents.format, wishes, name)

    if wishes.channel is not None:
        if not 1 <= wishes.channel <= layout.channels:
            raise InputError(
                f"--input-channel must be from 1 to {layout.channels} for this recording"
                + "; --channels says how many bare samples interleave" * (contents.format is None)
            )
        return replace(layout, used=range(wishes.channel - 1, wishes.channel))
    if layout.format.is_complex or layout.channels == 1:
        return layout
    probes = stereo.probes_of(contents.samples, layout.format, layout.channels)
    loud = stereo.first_loud_track(probes)
    if layout.guessed_from is Shape.TWO_SOUNDS:
        warn(
            f"{name} seems to be stereo audio, and channel {loud + 1} is read; give "
            "--input-channel 1 or 2 to choose, or --channels 1 if it is I/Q"
        )
    return replace(layout, used=range(loud, loud + 1))


def _bare_channels(contents: Contents, stored: SampleFormat, channel: int | None, name: str) -> int:
    """Bare audio is mono, unless --input-channel shows that there is a choice."""
    samples = contents.samples
    if stored.is_complex or channel not in (None, 1, 2):
        return 1
    if channel:
        is_mono = channel == 1 and stereo.is_surely_mono(stereo.probes_of(samples, stored, 2))
        return 1 if is_mono else 2
    # A stream is not held up for the sake of a warning.
    if samples.seekable and stereo.is_surely_stereo(stereo.probes_of(samples, stored, 2)):
        warn(f"{name} seems to be stereo but is read as mono; give --input-channel 1 or 2")
    return 1


def _contained(contents: Contents, stated: SampleFormat, wishes: Wishes, name: str) -> Layout:
    """The layout of a container, whose header counts the tracks."""
    stored, count = stated, contents.channels
    if wishes.format:
        stored, count = wishes.format, _channels_of(wishes.format, contents, stated, name)
    layout = Layout(stored, count, range(count))
    may_pair = not (wishes.format or stored.is_complex or count % 2)
    if wishes.channels not in (None, count):
        if may_pair and wishes.channels == count // 2:
            return layout.as_iq()
        raise InputError(f"{name}: {contents.origin} says {count} x {stored.name}; drop --channels")
    if not may_pair or wishes.channels or contents.is_audio or (wishes.channel or 0) > count // 2:
        return layout

    shape = stereo.shape_of(stereo.probes_of(contents.samples, stored, count))
    if shape is Shape.ONE_SOUND:
        return layout
    if count > 2 or contents.is_audio is False or (contents.sample_rate or 0) > _FASTEST_SOUND:
        return layout.as_iq()
    if shape is Shape.TWO_SOUNDS:
        return replace(layout, guessed_from=shape)
    if shape is Shape.DOUBTFUL and wishes.channel:
        warn(f"{name} may be I/Q or stereo audio; --channels 1 or 2 says which")
        return replace(layout, guessed_from=shape)
    if wishes.channel == 1:
        warn(f"{name} seems to be I/Q and is read so; for its left sound add --channels 2")
    return replace(layout.as_iq(), guessed_from=shape)


def _channels_of(given: SampleFormat, contents: Contents, stated: SampleFormat, name: str) -> int:
    """How many channels there are in the user's format, which wins over the container's."""
    channels = contents.channels
    if given.is_complex and not stated.is_complex:
        channels = max(channels // 2, 1)
    if (given.kind, given.size * channels) == (stated.kind, stated.size * contents.channels):
        return channels
    claim = f"{name}: {contents.origin} says {contents.channels} x {stated.name}"
    if contents.is_format_certain:
        raise InputError(f"{claim}, which cannot be read as {given.name}; drop --format")
    warn(f"{claim}, but it is read as {given.name}, as --format says")
    return channels
