"""The course of a broadcast, as a listener sees it.

The standard's timers are unknown, so the ones here are our own policy.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeAlias

from mcacore.fields import Json, Message
from mcacore.t86 import messages
from mcacore.t86.messages import BroadcastStart, ForcedRelease, Header, NumberNotification
from mcacore.t86.slots import FRAME_SLOTS, SLOT_SECONDS, VOICE_SLOTS

Event: TypeAlias = dict[str, Json]

TIMEOUT = 3.0  # seconds without any sign of a broadcast, after which it has ended
_HOLD_OFF = 1.5  # seconds after a release in which the active flag alone opens nothing


@lru_cache(maxsize=256)
def _step(places: tuple[int, ...], slots: int) -> tuple[int, tuple[int, ...]]:
    """How many voice slots lie within a step of so many slots, and the `places` after it.

    Places are where in the frame the latest voice slots lay, the newest last.
    """
    skipped = sum((places[-1] + n) % FRAME_SLOTS in places for n in range(1, slots))
    newest = (places[-1] + slots) % FRAME_SLOTS
    return skipped, (*(place for place in places if place != newest), newest)[-VOICE_SLOTS:]


@dataclass(slots=True)
class Broadcast:
    """What is known of the broadcast on the air."""

    start_time: float
    last_time: float
    media: int | None = None
    call_number: int | None = None
    addressees: set[int] = field(default_factory=set)
    volume: str | None = None
    force_volume: bool | None = None
    municipality: int | None = None
    frames: int = 0
    lost_frames: int = 0
    failed_frames: int = 0  # since the last good one
    voice_time: float | None = None  # of the last voice burst, good or not
    places: tuple[int, ...] = (0,)  # learnt, so that a burst is missed even if no trace is heard

    def hear_voice(self, time: float, is_good: bool) -> int:
        """Take a voice burst. For a good one, returns how many frames were lost before it."""
        slots = 0 if self.voice_time is None else int((time - self.voice_time) / SLOT_SECONDS + 0.5)
        skipped, self.places = _step(self.places, slots)
        self.voice_time, lost = time, self.failed_frames + skipped
        if not is_good:
            self.failed_frames = lost + 1
            return 0
        self.last_time, self.failed_frames = time, 0
        self.frames += 1
        self.lost_frames += lost
        return lost

    def describe(self, event: str) -> Event:
        """As JSON. What has not been heard is null."""
        return {
            "event": event,
            "call_number": self.call_number,
            "everyone": 0 in self.addressees if self.addressees else None,
            "addressees": [*sorted(self.addressees - {0})],
            "volume": self.volume,
            "force_volume": self.force_volume,
            "media": None if self.media is None else messages.MEDIA[self.media],
            "municipality": self.municipality,
        }


class Listener:
    """Turns what is heard into the start, the updates and the end of each broadcast."""

    def __init__(self) -> None:
        self.current: Broadcast | None = None
        self._id_mask = 0xFFFF
        self._release_time = -_HOLD_OFF

    def is_replaced_by(self, message: Message) -> bool:
        """Whether this opens another call, so that the present one must `end` first."""
        return (
            isinstance(message, BroadcastStart)
            and self.current is not None
            and self.current.call_number not in (None, message.call_number)
        )

    def hear(self, time: float, message: Message) -> Event | None:
        """Take one message."""
        broadcast = self.current
        if isinstance(message, messages.Settings):
            self._id_mask = (1 << min(8 + message.id_bits_code, 16)) - 1
            if (
                broadcast and broadcast.addressees
            ):  # its start may have come before the width was known
                broadcast.addressees = {number & self._id_mask for number in broadcast.addressees}
        if isinstance(message, BroadcastStart):
            return self._announce(time, message)
        if isinstance(message, ForcedRelease):
            return self._release(time, message)
        if isinstance(message, NumberNotification) and broadcast:
            broadcast.municipality, broadcast.last_time = message.municipality_code, time
            if broadcast.call_number is None:
                broadcast.call_number = message.call_number
        elif isinstance(message, Header) and message.broadcast_active:
            if broadcast:
                broadcast.media, broadcast.last_time = message.media, time
            elif time - self._release_time > _HOLD_OFF:
                return self.join(time, message.media).describe("join")
        return None

    def join(self, time: float, media: int) -> Broadcast:
        """Open a broadcast whose start was not heard."""
        self.current = Broadcast(time, time, media)
        return self.current

    def end(self, cause: str) -> Event | None:
        """Close the broadcast, if there is one."""
        broadcast, self.current = self.current, None
        if broadcast is None:
            return None
        return {
            **broadcast.describe("end"),
            "cause": cause,
            "duration_s": round(broadcast.last_time - broadcast.start_time, 3),
            "frames": broadcast.frames,
            "lost_frames": broadcast.lost_frames,
        }

    def _release(self, time: float, release: ForcedRelease) -> Event | None:
        broadcast, number = self.current, release.call_number
        if broadcast is None or (number and broadcast.call_number not in (None, number)):
            return None
        broadcast.last_time = self._release_time = time
        return self.end(messages.CAUSES[release.cause])

    def _announce(self, time: float, start: BroadcastStart) -> Event | None:
        before = self.current and self.current.describe("update")
        broadcast = self.current = self.current or Broadcast(time, time)
        numbers = ((start.station_id_1, start.id_1_valid), (start.station_id_2, start.id_2_valid))
        broadcast.addressees |= {number & self._id_mask for number, valid in numbers if valid}
        broadcast.last_time, broadcast.media = time, start.media
        broadcast.call_number = start.call_number
        broadcast.volume = messages.VOLUMES[start.volume]
        broadcast.force_volume = bool(start.force_volume)
        after = broadcast.describe("update" if before else "start")
        return None if after == before else after
