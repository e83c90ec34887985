"""The slots of a downlink carrier, sorted into its control channel and its calls."""

from collections.abc import Iterator

import numpy as np

from mcacore.t79 import blocks, coding, modem, slots
from mcacore.t79.carrier import ROLES, Group
from mcacore.t79.control import DownlinkControl
from mcacore.t79.modem import SAMPLE_RATE, Slot
from mcacore.t79.reporter import Place, Reporter
from mcacore.t79.slots import ALL_ONES, CONTROL_SLOT, DOWN_CONTROL, OUTBOUND, SLOTS, SUPERFRAME
from mcacore.t79.summary import of_collision
from mcacore.t79.traffic import TrafficChannel
from mcacore.t79.words import Collision

_IDLE, _SYNC_BURST = ROLES.index("idle"), ROLES.index("sync burst")
_MARKED = tuple("marked" in role for role in ROLES)
_STOLEN = tuple("stolen" in role for role in ROLES)
_UNIT_OCTETS = 12
_NO_COLLISION_NEWS = Collision().to_int()
_IDLE_TO_END = 2  # frames; one alone may be a misread word
_GAP_TO_END = SUPERFRAME
_CARRIER_BITS = slice(140, 148)  # CI and CC, which every slot but a sync burst has


class Downlink:
    """Decodes the control slots of many groups in one batch, then goes through them in order."""

    def __init__(self, reporter: Reporter, scramble_code: int | None) -> None:
        self._reporter, self._scramble_code = reporter, scramble_code
        self._control = DownlinkControl(reporter)
        self._calls: dict[int, TrafficChannel] = {}  # by slot number
        self._heard = [0] * SLOTS  # the last frame of each call

    @property
    def held_since(self) -> float:
        return min([self._control.held_since, *(call.held_since for call in self._calls.values())])

    def read(self, groups: list[Group]) -> Iterator[None]:
        """Decode the groups, with a pause after each."""
        soft = modem.quantised(np.concatenate([group.soft for group in groups]))
        power = np.concatenate([group.power for group in groups]).sum(1) + 1e-30
        scatters = (np.concatenate([group.noise for group in groups]).sum(1) / power).tolist()
        firsts = np.cumsum([0, *(len(group.roles) for group in groups)]).tolist()
        votes = np.add.reduceat(soft[:, _CARRIER_BITS], firsts[:-1], dtype=np.int32)
        colours = (np.packbits(votes < 0, 1)[:, 0] & 63).tolist()
        controls = (votes[:, 0] + votes[:, 1] >= 0).tolist()
        rows = [
            row
            for group, first, end, control in zip(
                groups, firsts, firsts[1:], controls, strict=False
            )
            if control
            for row in range(first + (CONTROL_SLOT - group.first_index) % SLOTS, end, SLOTS)
        ]
        units = _control_units(soft[rows])
        for group, first, colour, control in zip(groups, firsts, colours, controls, strict=False):
            start, period = modem.slot_time(group.start), group.period / SAMPLE_RATE
            for n, role in enumerate(group.roles):
                frame, number = divmod(group.first_index + n, SLOTS)
                is_control = control and number == CONTROL_SLOT
                if role == _IDLE and not is_control and number not in self._calls:
                    continue
                time, row = start + n * period, first + n
                slot = Slot(time, frame, soft[row], scatters[row], group.frequency, colour)
                if is_control:
                    self._take_control(slot, *next(units))
                else:
                    self._take_traffic(slot, number, role, group.clear[n])
            self._reporter.counts["slots"] += len(group.roles)
            if group.mirrored:
                self._reporter.counts["mirrored"] += len(group.roles)
            yield

    def close(self) -> None:
        """Give out all that is held back, since the carrier has gone."""
        self._control.close()
        for number in list(self._calls):
            self._calls.pop(number).close()

    def _take_control(self, slot: Slot, octets: bytes, ok: bool, rank: int) -> None:
        position, collision = divmod(
            int.from_bytes(octets[_UNIT_OCTETS:]) >> 1, 1 << Collision.LENGTH
        )
        position -= 1
        # A path from down the list has had more chances at the CRC, so its position must fit too.
        ok = ok and 0 <= position < SUPERFRAME
        if ok and (not rank or self._control.expects(slot.frame, position)):
            self._reporter.counts["units"] += 1
            self._control.push(slot, octets[:_UNIT_OCTETS], position)
            if self._reporter.layer1 and collision != _NO_COLLISION_NEWS:
                fields = Collision.describe(collision)
                values = {"position": position, "fields": fields, "summary": of_collision(fields)}
                self._reporter.add(Place(OUTBOUND, CONTROL_SLOT), "CAC", slot, values)
        else:
            self._control.push(slot, None, None)

    def _take_traffic(self, slot: Slot, number: int, role: int, clear: bool) -> None:
        place, call = Place(OUTBOUND, number), self._calls.get(number)
        silent_for = slot.frame - self._heard[number]
        parameters = role == _SYNC_BURST and blocks.read_sync_burst(self._reporter, place, slot)
        ended = silent_for >= (_IDLE_TO_END if role == _IDLE and clear else _GAP_TO_END)
        if call and (ended or (parameters and call.has_traffic)):
            self._calls.pop(number).close()
            call = None
        if clear and not parameters and role in (_IDLE, _SYNC_BURST):
            return
        if call is None:
            if not (clear or parameters):
                return
            assigned = self._control.assigned_code(number, slot.time)
            code = self._scramble_code if assigned is None else assigned
            call = self._calls[number] = TrafficChannel(self._reporter, place, code)
        if clear:
            self._heard[number] = slot.frame
        if parameters:
            call.synchronise(slot.frame, parameters)
        else:
            call.push(slot, clear and _MARKED[role], _STOLEN[role])


def _control_units(soft: slots.Soft) -> Iterator[tuple[bytes, bool, int]]:
    """Of each control slot: its information bits, whether its CRC held, and on which path."""
    scrambled = DOWN_CONTROL.take(soft, "CAC", ALL_ONES)
    decoded = coding.CAC_DOWN.decode(scrambled, paths=coding.LIST_PATHS)
    return zip(
        map(bytes, np.packbits(decoded.bits, -1)),
        decoded.ok.tolist(),
        decoded.rank.tolist(),
        strict=True,
    )
