"""Reading the records that a user asks to have sent."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar

from mcacore import _keys
from mcacore.fields import FieldError, Message
from mcacore.t86 import messages, slots
from mcacore.t86.coding import SEEDS
from mcacore.t86.slots import ChannelType, Format, Sync

_E = TypeVar("_E", bound=Enum)

_LATEST_TIME = 86_400
VOICE_SLOT_MAP = 0b011011  # slots 1, 2, 4 and 5: our choice
VOICE_ON_AIR = {"slots_in_use": VOICE_SLOT_MAP, "broadcast_active": 1, "media": 1, "protocol": 1}

_FORMATS = {form.coding.info_bits // 8: form for form in (slots.CONTROL, slots.FACCH, slots.VOICE)}


@dataclass(frozen=True)
class Outgoing:
    """One burst to send. What is None or False is left to the schedule."""

    payload: bytes
    index: int = -1  # of its record
    time: float | None = None
    seed: int | None = None
    sync: Sync | None = None
    voice_type: ChannelType = ChannelType.TCH_B
    numbered: bool = True  # whether the payload has its frame number

    @classmethod
    def of(cls, message: Message) -> "Outgoing":
        """A message that we add ourselves."""
        return cls(message.to_bytes(), numbered=False)

    @property
    def form(self) -> Format:
        """Told by the length of the payload."""
        return _FORMATS[len(self.payload)]

    @property
    def message(self) -> Message | None:
        """None for voice."""
        return None if self.form is slots.VOICE else messages.parse(self.payload)

    @property
    def is_control(self) -> bool:
        """Whether it belongs in the control slot."""
        if self.form is not slots.CONTROL or self.sync is Sync.SYNC_BURST:
            return False
        return self.sync is not None or not isinstance(self.message, messages.RadioControlRequest)


def read(records: Iterable[Mapping[str, Any]]) -> list[Outgoing]:
    """Check every record, and leave out those that stand for no burst."""
    found = []
    for index, record in _keys.undamaged(records):
        if record.get("message") == "none":
            continue
        with _keys.of_record(index):
            found.append(_read_one(index, record))
    return found


def _read_one(index: int, record: Mapping[str, Any]) -> Outgoing:
    fields, given = _keys.table(record, "fields"), _keys.octets(record, "hex")
    payload = _from_fields(record, fields) if given is None else _checked(given, record, fields)
    form = _FORMATS[len(payload)]
    syncs = [sync for sync in Sync if (sync is Sync.TRAFFIC) != (form is slots.CONTROL)]
    kinds = [ChannelType.TCH_B, ChannelType.TCH_I] if form is slots.VOICE else [ChannelType.FACCH]
    return Outgoing(
        payload,
        index,
        time=_keys.quantity(record, "time", _LATEST_TIME),
        seed=_keys.number(record, "seed", SEEDS - 1),
        sync=_choice(record, "sync", syncs),
        voice_type=_choice(record, "channel_type", kinds) or ChannelType.TCH_B,
        numbered=given is not None or "frame_number" in fields,
    )


def _checked(payload: bytes, record: Mapping[str, Any], fields: Mapping[str, Any]) -> bytes:
    """Refuses a record that was edited in only one of its two forms."""
    if len(payload) not in _FORMATS:
        raise FieldError("hex", "expected 26 hex digits (control), 58 (FACCH) or 80 (voice)")
    held = Outgoing(payload).message
    name = "voice" if held is None else held.NAME
    if record.get("message") not in (None, name):
        raise FieldError("message", f"hex holds {name}; remove hex to send an edited message")
    if held is not None:
        facch = _FORMATS[len(payload)] is slots.FACCH
        if messages.build(name, {**held.to_json(), **fields}, facch=facch).to_bytes() != payload:
            raise FieldError("fields", "they differ from hex; remove hex to send edited fields")
    return payload


def _from_fields(record: Mapping[str, Any], fields: Mapping[str, Any]) -> bytes:
    name = record.get("message")
    if name is None:
        raise FieldError("message", "missing; name a message, such as broadcast_start, or give hex")
    if name == "voice":
        raise FieldError("hex", "missing; a voice record needs its 80 hex digits")
    if name in (messages.BroadcastStart.NAME, messages.StaggeredBroadcastStart.NAME):
        fields = {**VOICE_ON_AIR, "id_2_valid": int("station_id_2" in fields), **fields}
    built = messages.build(name, fields, facch=record.get("channel") == "FACCH")
    for key, value in record.items():  # ignoring these would send defaults in their place
        if key in vars(built):
            raise FieldError(key, f'belongs inside "fields", as in "fields": {{"{key}": ...}}')
        if isinstance(value, Mapping) and key != "broadcast" and "fields" not in record:
            raise FieldError(key, 'unknown; the values of a message go under "fields"')
    return built.to_bytes()


def _choice(record: Mapping[str, Any], key: str, members: list[_E]) -> _E | None:
    by_name = {member.name.lower(): member for member in members}
    return by_name.get(_keys.choice(record, key, by_name) or "")
