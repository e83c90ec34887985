"""Finding and keeping the fleet's CAC, its broadcasts, and sleeping between call slots.

Clauses 4.3.5.1, 4.3.8 and 4.4.1.1 to 4.4.1.4.
"""

from collections.abc import Sequence
from functools import lru_cache

from mcacore.mca import messages as m
from mcacore.mca.messages.broadcast import Broadcast
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.air import Announced, OutboundSlot
from mcacore.mca.procedures.limits import BCCH_REFRESH, BCCH_VALIDITY, LOST_CHANNEL, NEVER
from mcacore.mca.procedures.mobile.settings import MobileSettings
from mcacore.mca.procedures.superframe import CACS_PER_MESSAGE, Superframe, cac_number, next_at

_EVERY_POSITION = tuple(range(FRAME_SLOTS))
_STRUCTURE, _DIRECTORY, _SYSTEM, _TEMPORARY = range(4)

_superframe = lru_cache(maxsize=256)(Superframe)  # one for all stations that heard the same head


class ControlChannel:
    """The receiver while it is not in a call."""

    def __init__(self, settings: MobileSettings) -> None:
        self._settings = settings
        self._candidate = -1
        self.system: m.SystemInformation | None
        self.temporary: m.TemporaryControlInformation | None
        self._search_next()

    def _search_next(self) -> None:
        """Forget the system, and listen to every slot of the next carrier."""
        candidates = self._settings.control_frequencies
        self._candidate = (self._candidate + 1) % len(candidates)
        self.system = self.temporary = None
        self._heard_at = [-NEVER] * 4
        self._stale_before = 0
        self._obeyed_forced_bcch = False
        self._move(candidates[self._candidate], _EVERY_POSITION)
        self._located = False

    def _move(self, frequency: int, positions: tuple[int, ...]) -> None:
        self.frequency, self._positions = frequency, positions
        self._located = True
        self._structure: tuple[int, m.ControlChannelInformation] | None = None
        self.superframe: Superframe | None = None
        self._heard_at[_STRUCTURE] = -NEVER
        self._extra_slots: Sequence[int] = ()
        self._misses = self._refresh_at = self._group = 0
        self._awake = True

    def valid(self, now: int) -> bool:
        """Whether the station is on its own active CAC with every broadcast still valid."""
        return self.superframe is not None and now - min(self._heard_at) < BCCH_VALIDITY.slots

    @property
    def under_test(self) -> bool:
        """Whether the system status forbids making and taking calls."""
        return self.system is not None and self.system.status != m.SystemStatus.NORMAL

    def next_slot(self, after: int, stay_awake: bool) -> int:
        """Return the next slot to be received."""
        if stay_awake or self._awake or self.superframe is None:
            return next_at(after, self._positions)
        own = self.superframe.next_call_slot(after, self._group)
        if self._extra_slots:
            return min([own, *(slot for slot in self._extra_slots if slot > after)])
        return own

    def listens(self, now: int, stay_awake: bool) -> bool:
        """Whether a slot is to be received."""
        if stay_awake or self._awake or self.superframe is None:
            return now % FRAME_SLOTS in self._positions
        return self.superframe.is_call_slot(now, self._group) or now in self._extra_slots

    def receive(self, now: int, heard: OutboundSlot | None) -> list[Announced]:
        """Take in a slot, and return its CCCH messages."""
        calls = []
        if self._still_there(now, heard) and heard is not None:
            if heard._instructs or self._obeyed_forced_bcch:
                for payload in heard.payloads:
                    if payload and payload.control:
                        self._obey(now, payload.control)
            for control, message in heard.messages:
                if control.channel_type is m.CacType.CCCH:
                    calls.append((control, message))
                elif isinstance(message, Broadcast) and not self._read(now, control, message):
                    break
        if now >= self._refresh_at:
            oldest = min(self._heard_at)
            self._refresh_at = oldest + BCCH_REFRESH.slots if oldest >= self._stale_before else 0
        saving = self._settings.battery_saving
        self._awake = not saving or now >= self._refresh_at or self._misses > 1
        return calls if self._located else []

    def _still_there(self, now: int, heard: OutboundSlot | None) -> bool:
        control = heard.control if heard else None
        if isinstance(control, m.CommonAccessControl):
            self._misses = 0
            if not self._located and control.cac_mapping is m.CacMapping.SINGLE:
                self._positions = (now % FRAME_SLOTS,)  # any CAC says where the fleet's own one is
            return True
        self._misses += 1
        wrong_carrier = (
            not self._located
            and control is not None
            and control.slot_type == m.SlotType.ASSIGNED_ON_COMMUNICATION_CARRIER
        )
        if wrong_carrier or self._misses >= LOST_CHANNEL.value:
            self._search_next()
            return False
        return True

    def _obey(self, now: int, control: m.CommonReceptionControl) -> None:
        """Follow RCCH2's reception instructions, whatever is behind it (4.3.8.2 (3) and (4))."""
        if control.forced_bcch and not self._obeyed_forced_bcch:
            self._stale_before, self._refresh_at = now, 0
        self._obeyed_forced_bcch = control.forced_bcch
        if control.call_group_expansion and (superframe := self.superframe):
            self._extra_slots = [slot for slot in self._extra_slots if slot > now] + [
                superframe.next_call_slot(now, group)
                for group in range(1, superframe.calls + 1)
                if control.expanded_call_group in (0, group)
            ]

    def _read(self, now: int, control: m.CommonReceptionControl, message: Broadcast) -> bool:
        """Take in a broadcast. False means that the station has left this channel."""
        if message.system_code != self._settings.system_code:
            self._search_next()
            return False
        if isinstance(message, m.SystemInformation):
            self.system, self._heard_at[_SYSTEM] = message, now
        elif isinstance(message, m.TemporaryControlInformation):
            self.temporary, self._heard_at[_TEMPORARY] = message, now
        elif isinstance(message, m.AdditionalControlChannelInformation):
            return self._read_directory(now, message)
        elif isinstance(message, m.ControlChannelInformation):
            return control.channel_type != m.CacType.HEAD_BCCH or self._read_head(now, message)
        return True

    def _read_head(self, now: int, head: m.ControlChannelInformation) -> bool:
        if not (head.cac_count and head.bcch_slots and head.call_slots):
            return True
        if head.cac_number != cac_number(self._settings.fleet_id, head.cac_count):
            if self._located:  # the number of CACs has changed: wait to be told where to go
                self._move(self.frequency, self._positions)
            return True
        if not head.active:
            self._go_to(head.other_channel)
            return False
        self._structure, self._heard_at[_STRUCTURE] = (now, head), now
        self._align()
        return True

    def _read_directory(self, now: int, directory: m.AdditionalControlChannelInformation) -> bool:
        index = cac_number(self._settings.fleet_id, directory.cac_count or 1) - 1
        if isinstance(directory, m.LongAdditionalControlChannelInformation):
            index -= CACS_PER_MESSAGE * (directory.sequence_number - 1)
        if not 0 <= index < len(directory.cacs):
            return True
        channel = directory.cacs[index].channel
        self._heard_at[_DIRECTORY] = now
        if channel.frequency_number != self.frequency or now % FRAME_SLOTS not in channel.slots:
            self._go_to(channel)
            return False
        if not self._located or channel.slots != self._positions:
            self._positions, self._located = channel.slots, True
            self._align()
        return True

    def _go_to(self, channel: m.CarrierSlots) -> None:
        if channel.frequency_number and channel.slots:
            self._move(channel.frequency_number, channel.slots)
        else:
            self._search_next()

    def _align(self) -> None:
        """Work out the super frame once its head and the CAC's slots are both known."""
        if self._located and self._structure:
            slot, head = self._structure
            self.superframe = _superframe(
                slot, self._positions, head.bcch_slots, head.call_slots, head.upch_slots
            )
            self._group = self.superframe.call_group(self._settings.fleet_id)
