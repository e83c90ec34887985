"""Between a `Call` and the messages that carry it (4.4.1.5)."""

from dataclasses import replace
from typing import TypeVar

from mcacore.fields import FieldError, Message, bits, group, message, reserved, table
from mcacore.mca import messages as m
from mcacore.mca.messages.common_control import (
    AboutCall,
    AboutTransmission,
    Addressed,
    CallRequest,
    CallTerms,
    FleetWideRequest,
    InterZoneCallRequest,
)
from mcacore.mca.messages.elements import TIME_LIMITS
from mcacore.mca.procedures.call import Call, Kind

Request = CallRequest | FleetWideRequest
Response = m.CallResponse | m.PstnCallResponse | m.InterZoneCallResponse
Supplement = m.PstnCallRequestSupplement | m.InterZoneCallRequestSupplement

_M = TypeVar("_M", bound=Message)
_DIGITS_IN_REQUEST = 4
_LOCAL: dict[int, type[Message]] = {
    m.CommunicationMode.SIMPLEX: m.SimplexCallRequest,
    m.CommunicationMode.HALF_DUPLEX: m.HalfDuplexCallRequest,
    m.CommunicationMode.DUPLEX: m.DuplexCallRequest,
}
_INTER_ZONE: dict[int, type[Message]] = {
    m.CommunicationMode.SIMPLEX: m.SimplexInterZoneCallRequest,
    m.CommunicationMode.HALF_DUPLEX: m.HalfDuplexInterZoneCallRequest,
    m.CommunicationMode.DUPLEX: m.DuplexInterZoneCallRequest,
}


@message(length=98)
class SystemWideOption(Message):
    """Our use of the system-wide call's option field: laid out like a fleet-wide call."""

    spare_1: int = reserved(54)
    time_limit_s: int | str = table(4, TIME_LIMITS)
    spare_2: int = reserved(2)
    channel: m.CarrierSlots = group()
    zone: int = bits(16)


def addressed(cls: type[_M], call: Call, **more: object) -> _M:
    """Make a message that names a call's parties, and none of its terms."""
    parties = {"called_party_code": call.called_party_code, "subscriber_unit_code": call.caller}
    return cls.from_json(parties | more)


def about(cls: type[_M], call: Call, **more: object) -> _M:
    """Make a message with those of a call's elements that it has room for."""
    slotted = call.simplex and not call.pstn  # the slot elements are zero in all other calls
    elements = {
        "called_party_code": call.called_party_code,
        "subscriber_unit_code": call.caller,
        "call_type": call.call_type,
        "communication_mode": call.communication_mode,
        "transmission_mode": call.transmission_mode,
        "relay_mode": call.relay_mode,
        "two_carriers": slotted and call.two_carriers,
        "any_slot_pattern": slotted and call.any_slot_pattern,
        "slot_count": call.slot_count if slotted else 0,
        "slot_modes": call.modes if call.slot_count > 1 else (),
        "zone_count": len(call.zones),
        **{f"zone_{n}": zone for n, zone in enumerate(call.zones, start=1)},
    }
    known = {key: value for key, value in elements.items() if key in cls.FIELDS}
    return cls.from_json(known | more)


def requests_for(call: Call) -> tuple[Message, Message | None]:
    """Return a call's request, and the supplement that follows it on the CAC, if any."""
    if call.number is not None:
        if call.number_on_channel:
            return about(m.PstnCallRequest, call, protocol=m.Protocol.CAC_USC_EXPANDED), None
        return (
            about(m.PstnCallRequest, call, dialled=call.number[:_DIGITS_IN_REQUEST]),
            about(m.PstnCallRequestSupplement, call, dialled=call.number[_DIGITS_IN_REQUEST:]),
        )
    if not call.zones:
        local = m.FleetWideCallRequest if call.fleet_wide else _LOCAL[call.communication_mode]
        return about(local, call), None
    cls = (
        m.InterZoneFleetWideCallRequest if call.fleet_wide else _INTER_ZONE[call.communication_mode]
    )
    if len(call.zones) == 1 and not call.slot_modes:
        return about(cls, call), None
    supplement = about(m.InterZoneCallRequestSupplement, call)
    return about(cls, call, protocol=m.Protocol.CAC_EXPANDED), supplement


def call_in(source: Addressed) -> Call:
    """Return as much of a call as a message tells. Reserved modes leave the defaults."""
    call = Call(called_party_code=source.called_party_code, caller=source.subscriber_unit_code)
    if isinstance(source, AboutCall) and isinstance(source.communication_mode, m.CommunicationMode):
        call = replace(call, communication_mode=source.communication_mode)
    if isinstance(source, AboutTransmission):
        call = replace(call, relay_mode=source.relay_mode)
        if isinstance(source.transmission_mode, m.TransmissionMode):
            call = replace(call, transmission_mode=source.transmission_mode)
    if isinstance(source, CallRequest | CallTerms) and call.simplex:
        call = replace(
            call,
            slot_count=source.slot_count or 1,
            two_carriers=source.two_carriers,
            any_slot_pattern=source.any_slot_pattern,
        )
    return replace(call, fleet_wide=isinstance(source, FleetWideRequest | m.FleetWideCall))


def requested_call(request: Request, supplement: Supplement | None) -> Call:
    """Undo `requests_for`. Raises `FieldError` if the elements contradict each other."""
    call = call_in(request)
    for key in ("call_type", "communication_mode", "transmission_mode"):
        if getattr(request, key) != getattr(call, key):
            raise FieldError(key, "reserved, or not that of the called party")
    if isinstance(request, m.PstnCallRequest):
        call = _with_number(call, request, supplement)
    elif isinstance(request, InterZoneCallRequest | m.InterZoneFleetWideCallRequest):
        call = _with_zones(call, request, supplement)
    elif isinstance(request, m.SimplexCallRequest):
        call = _with_slot_modes(call, request.slot_modes)
    call.check()
    return call


def _with_number(call: Call, request: m.PstnCallRequest, supplement: Supplement | None) -> Call:
    if request.protocol is m.Protocol.CAC_USC_EXPANDED:
        return replace(call, number="", number_on_channel=True)
    if not isinstance(supplement, m.PstnCallRequestSupplement):
        raise FieldError("protocol", "a PSTN request is always an expanded one")
    return replace(call, number=request.dialled + supplement.dialled)


def _with_zones(
    call: Call,
    request: InterZoneCallRequest | m.InterZoneFleetWideCallRequest,
    supplement: Supplement | None,
) -> Call:
    zones = [request.zone_1, 0, 0]
    if isinstance(supplement, m.InterZoneCallRequestSupplement):
        zones[1:] = supplement.zone_2, supplement.zone_3
        call = _with_slot_modes(call, supplement.slot_modes)
    return replace(call, zones=tuple(zones[: request.zone_count or 1]))


def _with_slot_modes(call: Call, modes: tuple[m.SlotMode, ...]) -> Call:
    modes = modes[: call.slot_count]
    return replace(call, slot_modes=modes) if call.slot_count > 1 and modes != call.modes else call


def offered(call: Call, offer: m.TemporaryControlInformation) -> bool:
    """Whether a system that broadcasts `offer` has all that a call needs."""
    needs = {
        m.Services.INTER_ZONE: bool(call.zones),
        m.Services.PSTN: call.pstn,
        m.Services.PLURAL_SLOTS: call.slot_count > 1,
        m.Services.DUPLEX: not call.simplex,
    }
    expansion: int = m.Availability.ENABLED
    if call.number_on_channel:
        expansion = offer.cac_usc_expanded
    elif call.kind is Kind.TO_TELEPHONE or len(call.zones) > 1 or (call.zones and call.slot_modes):
        expansion = offer.cac_expanded
    return (
        all(service in offer.services for service, needed in needs.items() if needed)
        and expansion == m.Availability.ENABLED
        and call.slot_count <= offer.max_slots
        and all(relay_offered(mode, offer) for mode in call.modes)
    )


def relay_offered(mode: m.SlotMode, offer: m.TemporaryControlInformation) -> bool:
    """Whether the repeater can relay in this mode. Mode 0 needs no offer."""
    name = f"{'UPCH' if mode.upch else 'TCH'}_{mode.relay_mode}"
    return mode.relay_mode == 0 or m.RelayModes[name] in offer.relay_modes
