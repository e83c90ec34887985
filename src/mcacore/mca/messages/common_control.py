"""CCCH messages (4.4.4.3.2.2): 90 bits inbound, 104 or 208 outbound."""

from enum import IntEnum

from mcacore.fields import (
    Message,
    bits,
    code,
    digits,
    flag,
    group,
    message,
    repeated,
    reserved,
    table,
)
from mcacore.mca.messages.elements import (
    DIAL_ALPHABET,
    TIME_LIMITS,
    WHOLE_FLEET,
    CallType,
    CarrierSlots,
    CommunicationMode,
    Protocol,
    SlotMode,
    TransmissionMode,
)


@message(length=56)
class Addressed(Message):
    """The start of most CCCH messages. The subscriber unit code is the call initiator's."""

    message_type: int = code(6)
    called_party_code: int = bits(18, default=WHOLE_FLEET)
    subscriber_unit_code: int = bits(32)


@message(length=60)
class AboutCall(Addressed):
    """Adds the communication mode."""

    call_type: CallType | int = bits(2, default=CallType.GROUP)
    communication_mode: CommunicationMode | int = bits(2, default=CommunicationMode.SIMPLEX)


@message(length=64)
class AboutTransmission(AboutCall):
    """Adds the transmission mode."""

    transmission_mode: TransmissionMode | int = bits(
        2, default=TransmissionMode.TCH_INDIVIDUAL_ACCESS
    )
    relay_mode: int = bits(2, default=0)


@message(length=72)
class CallRequest(AboutTransmission):
    """The start of every call request but the fleet-wide ones."""

    two_carriers: bool = flag()
    any_slot_pattern: bool = flag()
    protocol: Protocol = bits(2, default=Protocol.NORMAL)
    slot_count: int = bits(4, default=0)


@message(length=90, type_code=0b000100, clause="Table 4.4.4.3.2.2-1")
class SimplexCallRequest(CallRequest):
    """Asks for one to six slots in this zone."""

    slot_count: int = bits(4, default=1)
    slot_modes: tuple[SlotMode, ...] = repeated(6, default=(SlotMode(),) * 6)


@message(length=90, type_code=0b001000, clause="Table 4.4.4.3.2.2-2")
class HalfDuplexCallRequest(CallRequest):
    """Asks for one slot for the caller and one for all others."""

    communication_mode: CommunicationMode | int = bits(2, default=CommunicationMode.HALF_DUPLEX)
    spare: int = reserved(18)


@message(length=90, type_code=0b001100, clause="Table 4.4.4.3.2.2-3")
class DuplexCallRequest(CallRequest):
    """Asks for a slot for each of two stations."""

    call_type: CallType | int = bits(2, default=CallType.INDIVIDUAL)
    communication_mode: CommunicationMode | int = bits(2, default=CommunicationMode.DUPLEX)
    spare: int = reserved(18)


@message(length=90, type_code=0b010000, clause="Table 4.4.4.3.2.2-4")
class PstnCallRequest(CallRequest):
    """Asks for a telephone call, with the first four digits if the rest follow on the CAC."""

    protocol: Protocol = bits(2, default=Protocol.CAC_EXPANDED)
    dialled: str = digits(4, DIAL_ALPHABET, filler="_", default="")
    spare: int = reserved(2)


@message(length=40)
class FromSubscriber(Message):
    """The start of the messages that name no called party."""

    message_type: int = code(6)
    spare_1: int = reserved(2)
    subscriber_unit_code: int = bits(32)


@message(length=90, type_code=0b010100, clause="Table 4.4.4.3.2.2-5")
class PstnCallRequestSupplement(FromSubscriber):
    """The 5th to 15th digits."""

    dialled: str = digits(11, DIAL_ALPHABET, filler="_", default="")
    trunk_line: int = bits(4, default=0)
    spare_2: int = reserved(2)


@message(length=90)
class InterZoneCallRequest(CallRequest):
    """Adds the system code of the first zone to link, and how many there are."""

    zone_1: int = bits(16)
    zone_count: int = bits(2, default=1)


@message(length=90, type_code=0b011000, clause="Table 4.4.4.3.2.2-6")
class SimplexInterZoneCallRequest(InterZoneCallRequest):
    """Asks for a simplex call that reaches other zones."""

    slot_count: int = bits(4, default=1)


@message(length=90, type_code=0b011100, clause="Table 4.4.4.3.2.2-7")
class HalfDuplexInterZoneCallRequest(InterZoneCallRequest):
    """Asks for a half-duplex call that reaches other zones."""

    communication_mode: CommunicationMode | int = bits(2, default=CommunicationMode.HALF_DUPLEX)


@message(length=90, type_code=0b100000, clause="Table 4.4.4.3.2.2-8")
class DuplexInterZoneCallRequest(InterZoneCallRequest):
    """Asks for a duplex call to a station in another zone."""

    call_type: CallType | int = bits(2, default=CallType.INDIVIDUAL)
    communication_mode: CommunicationMode | int = bits(2, default=CommunicationMode.DUPLEX)


@message(length=90, type_code=0b100100, clause="Table 4.4.4.3.2.2-9")
class InterZoneCallRequestSupplement(FromSubscriber):
    """The second and third zones, and the modes of several slots."""

    zone_2: int = bits(16, default=0)
    zone_3: int = bits(16, default=0)
    slot_modes: tuple[SlotMode, ...] = repeated(6, default=(SlotMode(),) * 6)


@message(length=104, type_code=0b000101, clause="Table 4.4.4.3.2.2-10")
class CallResponse(Addressed):
    """An individual call request has arrived."""

    spare: int = reserved(48)


@message(length=104, type_code=0b010001, clause="Table 4.4.4.3.2.2-11")
class PstnCallResponse(Addressed):
    """A PSTN call request has arrived."""

    spare: int = reserved(48)


@message(length=104, type_code=0b011001, clause="Table 4.4.4.3.2.2-12")
class InterZoneCallResponse(Addressed):
    """An inter-zone call request has arrived."""

    spare: int = reserved(48)


class QueueType(IntEnum):
    """The standard kind of busy queue. Higher values are options."""

    REQUEST_ACCEPTED = 1


@message(length=104, type_code=0b101001, clause="Table 4.4.4.3.2.2-13")
class BusyQueue(Addressed):
    """The request waits for a free channel."""

    spare_1: int = reserved(16)
    queue_type: QueueType | int = bits(8, default=QueueType.REQUEST_ACCEPTED)
    spare_2: int = reserved(24)


class CancelReason(IntEnum):
    """Why a request left the queue. 4 to 15 are options."""

    TIMED_OUT = 2
    EQUIPMENT_FAILURE = 3


@message(length=104, type_code=0b101101, clause="Table 4.4.4.3.2.2-14")
class BusyQueueCancel(Addressed):
    """The request no longer waits."""

    spare_1: int = reserved(16)
    reason_option: int = bits(4, default=0)
    reason: CancelReason | int = bits(4)
    spare_2: int = reserved(24)


@message(length=72)
class CallTerms(AboutTransmission):
    """Adds the slots to the modes, as proposed to or acceptable to a called station."""

    call_type: CallType | int = bits(2, default=0)
    transmission_mode: TransmissionMode | int = bits(2, default=0)
    two_carriers: bool = flag()
    any_slot_pattern: bool = flag()
    spare_1: int = reserved(2)
    slot_count: int = bits(4, default=0)


class RejectReason(IntEnum):
    """Why a request was refused. 7 to 15 are options."""

    CONGESTION = 1
    MISMATCH = 2
    EQUIPMENT_FAILURE = 3
    CALLED_PARTY_BUSY = 4
    REFUSED_WITH_TERMS = 5
    REFUSED = 6


@message(length=104, type_code=0b110001, clause="Table 4.4.4.3.2.2-15")
class CallReject(CallTerms):
    """The request is refused. The modes and slots count only with `REFUSED_WITH_TERMS`."""

    reason_option: int = bits(4, default=0)
    reason: RejectReason | int = bits(4)
    spare_2: int = reserved(24)


@message(length=64)
class TimedCall(AboutCall):
    """Adds the communication time-out time."""

    time_limit_s: int | str = table(4, {**TIME_LIMITS, 15: "option"})


@message(length=104, type_code=0b110101, clause="Table 4.4.4.3.2.2-16")
class ChannelAssignment(TimedCall):
    """Sends a call's stations to their slots. `zone` is the initiator's system code."""

    two_carriers: bool = flag()
    any_slot_pattern: bool = flag()
    channel: CarrierSlots = group()
    zone: int = bits(16)


@message(length=208, type_code=0b110101, name=ChannelAssignment.NAME, clause="Table 4.4.4.3.2.2-16")
class LongChannelAssignment(ChannelAssignment):
    """The concatenated form, for slots on two carriers."""

    two_carriers: bool = flag(default=True)
    spare_1: int = reserved(2)
    second_channel: CarrierSlots = group()
    spare_2: int = reserved(80)


@message(length=104, type_code=0b111001, clause="Table 4.4.4.3.2.2-17")
class TranspondRequest(CallTerms):
    """Asks the called station whether it takes an individual call."""

    spare_2: int = reserved(32)


class Answer(IntEnum):
    """A called station's response code. 4 to 255 are options."""

    ACCEPTED = 1
    REFUSED_WITH_TERMS = 2
    REFUSED = 3


@message(length=90, type_code=0b111000, clause="Table 4.4.4.3.2.2-18")
class TranspondResponse(CallTerms):
    """The called station's answer. Here the subscriber unit code is that station's own."""

    answer: Answer | int = bits(8, default=Answer.ACCEPTED)
    spare_2: int = reserved(10)


@message(length=72)
class FleetWideRequest(AboutTransmission):
    """The start of both fleet-wide call requests."""

    spare_1: int = reserved(2)
    protocol: Protocol = bits(2, default=Protocol.NORMAL)
    spare_2: int = reserved(4)


@message(length=90, type_code=0b000110, clause="Table 4.4.4.3.2.2-19")
class FleetWideCallRequest(FleetWideRequest):
    """Asks to call the whole fleet, whatever its stations are doing."""

    spare_3: int = reserved(18)


@message(length=104, type_code=0b000111, clause="Table 4.4.4.3.2.2-20")
class FleetWideCall(TimedCall):
    """Sends a whole fleet to a channel."""

    spare: int = reserved(2)
    channel: CarrierSlots = group()
    zone: int = bits(16)


@message(length=90, type_code=0b001010, clause="Table 4.4.4.3.2.2-21")
class InterZoneFleetWideCallRequest(FleetWideRequest):
    """Asks for a fleet-wide call that reaches other zones."""

    zone_1: int = bits(16)
    zone_count: int = bits(2, default=1)


@message(length=104, type_code=0b001111, clause="Table 4.4.4.3.2.2-22")
class SystemWideCall(Message):
    """Sends every station to a channel. Each system defines the contents."""

    message_type: int = code(6)
    option: int = bits(98, default=0)


@message(length=90, type_code=0b010010, clause="Table 4.4.4.3.2.2-23")
class PstnCallDisconnectRequest(Addressed):
    """Gives up a PSTN call that has no channel yet."""

    spare: int = reserved(34)


@message(length=104, type_code=0b010011, clause="Table 4.4.4.3.2.2-24")
class PstnCallDisconnect(Addressed):
    """Confirms that a PSTN call was given up."""

    spare: int = reserved(48)


@message(length=90, type_code=0b010110, name="user_message", clause="Table 4.4.4.3.2.2-25")
class InboundUserMessage(Addressed):
    """34 bits for other stations."""

    data: int = bits(34, default=0)


@message(length=104, type_code=0b010111, name="user_message", clause="Table 4.4.4.3.2.2-26")
class OutboundUserMessage(Addressed):
    """A user message as the repeater passes it on."""

    data: int = bits(34, default=0)
    spare: int = reserved(14)
