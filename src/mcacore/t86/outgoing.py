"""Reading the records that a user asks to have sent."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from typing import Any, TypeVar

from mcacore import _keys
from mcacore.errors import RecordError
from mcacore.fields import FieldError, Message, Registry
from mcacore.t86 import messages, slots
from mcacore.t86.coding import SEEDS
from mcacore.t86.messages import CONTROL_MESSAGES, FACCH_MESSAGES
from mcacore.t86.slots import ChannelType, Format, Sync

_E = TypeVar("_E", bound=Enum)

_LATEST_TIME = 86_400
VOICE_SLOT_MAP = 0b011011  # slots 1, 2, 4 and 5: our choice
VOICE_ON_AIR = {"slots_in_use": VOICE_SLOT_MAP, "broadcast_active": 1, "media": 1, "protocol": 1}

_FORMATS = {form.coding.info_bits // 8: form for form in (slots.CONTROL, slots.FACCH, slots.VOICE)}
_REGISTRIES = {slots.CONTROL: CONTROL_MESSAGES, slots.FACCH: FACCH_MESSAGES}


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
        registry = _REGISTRIES.get(self.form)
        return registry.parse(int.from_bytes(self.payload)) if registry else None

    @property
    def is_control(self) -> bool:
        """Whether it belongs in the control slot."""
        if self.form is not slots.CONTROL or self.sync is Sync.SYNC_BURST:
            return False
        return self.sync is not None or not isinstance(self.message, messages.RadioControlRequest)


def read(records: Iterable[Mapping[str, Any]]) -> list[Outgoing]:
    """Check every record, and leave out those that stand for no burst."""
    found = []
    for index, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise TypeError(f"records must be mappings, got {type(record).__name__}")
        if "failed" in record or record.get("message") == "none":
            continue
        try:
            found.append(_read_one(index, record))
        except FieldError as error:
            raise RecordError(index, error.key, error.problem) from None
    return found


def _read_one(index: int, record: Mapping[str, Any]) -> Outgoing:
    fields = record.get("fields", {})
    if not isinstance(fields, Mapping):
        raise FieldError("fields", "expected an object")
    payload = _from_hex(record, fields) if "hex" in record else _from_fields(record, fields)
    form = _FORMATS[len(payload)]
    syncs = [sync for sync in Sync if (sync is Sync.TRAFFIC) != (form is slots.CONTROL)]
    kinds = [ChannelType.TCH_B, ChannelType.TCH_I] if form is slots.VOICE else [ChannelType.FACCH]
    return Outgoing(
        payload,
        index,
        time=_time(record),
        seed=_keys.number(record, "seed", SEEDS - 1),
        sync=_choice(record, "sync", syncs),
        voice_type=_choice(record, "channel_type", kinds) or ChannelType.TCH_B,
        numbered="hex" in record or "frame_number" in fields,
    )


def _from_hex(record: Mapping[str, Any], fields: Mapping[str, Any]) -> bytes:
    try:
        payload = bytes.fromhex(record["hex"])
    except (TypeError, ValueError):
        payload = b""
    if len(payload) not in _FORMATS:
        raise FieldError("hex", "expected 26 hex digits (control), 58 (FACCH) or 80 (voice)")
    registry = _REGISTRIES.get(_FORMATS[len(payload)])
    name, held = registry.describe(int.from_bytes(payload)) if registry else ("voice", {})
    if record.get("message", name) != name:
        raise FieldError("message", f"hex holds {name}; remove hex to send an edited message")
    if registry and registry.build(name, {**held, **fields}).to_bytes() != payload:
        raise FieldError("fields", "they differ from hex; remove hex to send edited fields")
    return payload


def _from_fields(record: Mapping[str, Any], fields: Mapping[str, Any]) -> bytes:
    name = record.get("message")
    if name == "voice":
        raise FieldError("hex", "missing; a voice record needs its 80 hex digits")
    registry: Registry[Message] = CONTROL_MESSAGES
    on_facch = name == "unknown" and record.get("channel") == "FACCH"
    if on_facch or name == messages.NumberNotification.NAME:
        registry = FACCH_MESSAGES
    elif name not in (names := [cls.NAME for cls in registry]):
        known = ", ".join([*names, messages.NumberNotification.NAME, "voice"])
        raise FieldError("message", f"expected one of {known}; or give hex")
    if name in (messages.BroadcastStart.NAME, messages.StaggeredBroadcastStart.NAME):
        fields = {**VOICE_ON_AIR, "id_2_valid": int("station_id_2" in fields), **fields}
    return registry.build(name, fields).to_bytes()


def _time(record: Mapping[str, Any]) -> float | None:
    time = record.get("time")
    if time is None:
        return None
    if isinstance(time, bool) or not isinstance(time, Real) or time < 0 or not time <= _LATEST_TIME:
        raise FieldError("time", f"expected seconds from 0 to {_LATEST_TIME}")
    return float(time)


def _choice(record: Mapping[str, Any], key: str, members: list[_E]) -> _E | None:
    by_name = {member.name.lower(): member for member in members}
    return by_name.get(_keys.choice(record, key, by_name) or "")
