"""Which burst goes in which slot. The standard's slot plans and repeat counts are unknown.

Our choices: control in slot 0; a superframe of ten frames, with the BCCH in frame 0, the PCH in
frames 2 to 5 and the SCCH elsewhere; and the course of a broadcast that `broadcast` lays out.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice

from mcacore._arrays import ceil_div
from mcacore.errors import RecordError
from mcacore.fields import Message
from mcacore.t86 import messages, slots
from mcacore.t86.messages import BroadcastStart, ForcedRelease, NumberNotification, Settings
from mcacore.t86.outgoing import VOICE_ON_AIR, VOICE_SLOT_MAP, Outgoing
from mcacore.t86.slots import FRAME_SLOTS, SLOT_SECONDS, VOICE_SLOTS, Sync

Placed = tuple[int, Outgoing]

_SUPERFRAME = 10
_PCH_FRAMES = range(2, 6)
_REPEATS = 3  # of the start and the release
_SYNC_FRAMES = 2
_CLOSING_FRAMES = 2


def as_given(bursts: Sequence[Outgoing]) -> Iterator[Placed]:
    """Each in the slot nearest its time, or if it has none in the next slot of its kind."""
    slot = -1
    anchor = (0, bursts[0].time or 0.0)  # a slot and its time
    for burst in bursts:
        if burst.time is None:
            free = (0,) if burst.is_control else _slots_of(VOICE_SLOT_MAP)
            slot += min((place - slot - 1) % FRAME_SLOTS for place in free) + 1
        else:
            wanted = anchor[0] + round((burst.time - anchor[1]) / SLOT_SECONDS)
            if wanted <= slot:
                problem = "must be at least one slot (0.0133 s) after the record before"
                raise RecordError(burst.index, "time", problem)
            slot, anchor = wanted, (wanted, burst.time)  # so a drifting clock adds up to nothing
        yield slot, _numbered(burst, slot // FRAME_SLOTS)


def broadcast(given: Sequence[Outgoing], voice: list[bytes], municipality: int) -> Iterator[Placed]:
    """Standby, start, sync bursts, number notification, voice, release and standby again.

    The given messages take their places in this course, and any that are missing are supplied.
    """
    control = [burst for burst in given if burst.is_control]
    start = _first(control, BroadcastStart) or Outgoing.of(BroadcastStart(**VOICE_ON_AIR))
    announced = start.message
    assert isinstance(announced, BroadcastStart)
    places = _slots_of(announced.slots_in_use)
    if len(places) != VOICE_SLOTS or 0 in places:
        problem = f"speech needs four of slots 1 to 5, such as {VOICE_SLOT_MAP}"
        raise RecordError(start.index, "fields.slots_in_use", problem)

    after = control[control.index(start) :] if start in control else control
    release = _first(after, ForcedRelease)
    closing = after[after.index(release) :] if release else []
    opening = control[: len(control) - len(closing)]
    release = release or Outgoing.of(ForcedRelease(call_number=announced.call_number))
    found = _first(control, Settings)
    settings = found.message if found else messages.SystemInformation()
    assert isinstance(settings, Settings)

    traffic = deque(_setup(given, announced, places, municipality, settings.manufacturer))
    traffic += map(Outgoing, voice)
    plan = [_idle(frame, settings, None) for frame in range(_SUPERFRAME)]
    plan += opening + [start] * (_REPEATS - opening.count(start))
    first_busy = len(plan)
    for frame in range(first_busy, first_busy + ceil_div(len(traffic), VOICE_SLOTS)):
        is_reminder = frame % _SUPERFRAME == _PCH_FRAMES[0]  # for those who tune in late
        plan.append(start if is_reminder else _idle(frame, settings, announced))
    plan += [release] * (_REPEATS - closing.count(release)) + closing
    plan += [_idle(len(plan) + frame, settings, None) for frame in range(_CLOSING_FRAMES)]

    for frame, burst in enumerate(plan):
        yield frame * FRAME_SLOTS, _numbered(burst, frame)
        for place in places[: len(traffic) if frame >= first_busy else 0]:
            yield frame * FRAME_SLOTS + place, _numbered(traffic.popleft(), frame)


def _setup(
    given: Sequence[Outgoing],
    start: BroadcastStart,
    places: Sequence[int],
    municipality: int,
    manufacturer: int,
) -> list[Outgoing]:
    """What the traffic slots carry before the voice."""
    if spoken := next((burst for burst in given if burst.form is slots.VOICE), None):
        raise RecordError(spoken.index, "message", "voice records and speech exclude each other")
    syncs = [b for b in given if b.form is slots.CONTROL and not b.is_control] or [
        Outgoing.of(
            messages.RadioControlRequest(
                slot_number=place,
                countdown_used=1,
                next_burst=7 if left else 5,  # another sync burst, or the FACCH
                countdown=left,
                related_kind=3,
                related_slots=start.slots_in_use,
            )
        )
        for left in reversed(range(_SYNC_FRAMES))
        for place in places
    ]
    notice = NumberNotification(
        call_number=start.call_number,
        station_id=start.station_id_1,
        municipality_code=municipality,
        manufacturer=manufacturer,
    )
    notices = [burst for burst in given if burst.form is slots.FACCH] or [Outgoing.of(notice)]
    return [*syncs, *islice(cycle(notices), max(len(notices), VOICE_SLOTS))]


def _idle(frame: int, settings: Settings, running: BroadcastStart | None) -> Outgoing:
    kind: type[Message] = messages.SystemInformation
    if number := frame % _SUPERFRAME:
        kind = messages.PchIdle if number in _PCH_FRAMES else messages.ScchIdle
    state = {key: getattr(running, key, 0) for key in VOICE_ON_AIR}
    return Outgoing.of(kind.from_json({**settings.to_json(), **state, "type": kind.TYPE_CODE}))


def _numbered(burst: Outgoing, frame: int) -> Outgoing:
    """With the frame number and the sync word that were left open."""
    number, payload, sync = frame % _SUPERFRAME, burst.payload, burst.sync
    if not burst.numbered and isinstance(message := burst.message, messages.Header):
        payload = replace(message, frame_number=number).to_bytes()
    if burst.form is not slots.CONTROL:
        sync = Sync.TRAFFIC
    elif not burst.is_control:
        sync = Sync.SYNC_BURST
    elif sync is None:
        sync = Sync.CONTROL if number else Sync.CONTROL_SLOT0
    return replace(burst, payload=payload, sync=sync)


def _first(bursts: Sequence[Outgoing], kind: type[Message]) -> Outgoing | None:
    return next((burst for burst in bursts if isinstance(burst.message, kind)), None)


def _slots_of(slot_map: int) -> tuple[int, ...]:
    return tuple(slot for slot in range(FRAME_SLOTS) if slot_map << slot & 0b100000)
