"""Layer 2's messages: RCCH1, RCCH2, RCCH3 (4.3.1) and SACCH (4.3.2).

A relay mode is 0 for repeating without error correction, or one of the system's modes 1 to 3.
"""

from enum import IntEnum

from mcacore.fields import Message, bits, code, flag, group, message, reserved


class SlotType(IntEnum):
    """What an outbound slot carries, and on which kind of carrier."""

    COMMON_USE = 0
    ASSIGNED_ON_CONTROL_CARRIER = 1
    ASSIGNED_ON_COMMUNICATION_CARRIER = 3


class IndividualAccessType(IntEnum):
    """Whether a polled station is to send its next message or its last one again."""

    REGULAR = 0
    RETRANSMISSION = 1


class CacMapping(IntEnum):
    """Whether a CAC has several slots of the frame, and if this one has the head BCCH."""

    SINGLE = 0
    PLURAL_HEAD = 2
    PLURAL_NON_HEAD = 3


@message(length=3)
class SubslotAccess(Message):
    """Whether an inbound subslot was received a frame ago, and who may use it now."""

    received: bool = flag()
    upch: bool = flag()
    individual: bool = flag()


@message(length=46, type_code=SlotType.COMMON_USE.value, clause="Table 4.3-2")
class CommonAccessControl(Message):
    """RCCH1 of a common-use slot."""

    slot_type: int = code(2)
    subslot_1: SubslotAccess = group(default=SubslotAccess())
    subslot_2: SubslotAccess = group(default=SubslotAccess())
    subscriber_unit_code: int = bits(32, default=0)
    individual_access_type: IndividualAccessType | int = bits(
        2, default=IndividualAccessType.REGULAR
    )
    spare: int = reserved(1)
    cac_mapping: CacMapping | int = bits(2, default=CacMapping.SINGLE)
    plural_cacs: bool = flag()


class InboundMode(IntEnum):
    """Who may send on an assigned slot. The last two are both individual access."""

    TCH_USER_ACCESS = 0
    UPCH = 1
    TCH_TIME_ALIGNMENT = 2
    TCH_POWER_CONTROL = 3


class OutboundMode(IntEnum):
    """What an assigned outbound slot relays."""

    TCH = 0
    UPCH = 1


@message(length=46, clause="Table 4.3-3")
class UserTransmissionControl(Message):
    """RCCH1 of an individually assigned slot. A `user_assignment` of 0 marks an idle one.

    With `stolen`, `control_value` and `user_assignment` hold optional information instead.
    """

    slot_type: SlotType | int = bits(2, default=SlotType.ASSIGNED_ON_CONTROL_CARRIER)
    inbound_mode: InboundMode = bits(2, default=InboundMode.TCH_USER_ACCESS)
    control_value: int = bits(4, default=0)
    user_assignment: int = bits(32, default=0)
    stolen: bool = flag()
    outbound_mode: OutboundMode = bits(1, default=OutboundMode.TCH)
    inbound_relay_mode: int = bits(2, default=0)
    outbound_relay_mode: int = bits(2, default=0)


class CacType(IntEnum):
    """The functional channel behind an RCCH2."""

    HEAD_BCCH = 0
    BCCH = 1
    CCCH = 2
    UPCH = 3


class Concatenation(IntEnum):
    """Which part of a message follows an RCCH2."""

    NONE = 0
    FIRST_HALF = 1
    SECOND_HALF = 2


@message(length=26, clause="Table 4.3-4")
class CommonReceptionControl(Message):
    """RCCH2. An `expanded_call_group` of 0 stands for all call slots."""

    channel_type: CacType = bits(2)
    repetitions_left: int = bits(4, default=0)
    lcn: int = bits(10, default=0)
    call_group_expansion: bool = flag()
    forced_bcch: bool = flag()
    expanded_call_group: int = bits(6, default=0)
    concatenation: Concatenation | int = bits(2, default=Concatenation.NONE)


class AccessRequest(IntEnum):
    """The message types of RCCH3."""

    MODE_CHANGE = 0b000010
    INDIVIDUAL_ACCESS = 0b000110
    INDIVIDUAL_ACCESS_RELEASE = 0b001010


class RequestedMode(IntEnum):
    """The inbound transmission mode that an RCCH3 asks for."""

    UPCH = 1
    TCH = 2


@message(length=82, clause="Table 4.3-5")
class UserAccessControl(Message):
    """RCCH3."""

    request: AccessRequest | int = bits(6)
    spare_1: int = reserved(2)
    relay_mode: int = bits(2, default=0)
    transmission_mode: RequestedMode | int = bits(2, default=RequestedMode.TCH)
    spare_2: int = reserved(2)
    lcn: int = bits(10)
    subscriber_unit_code: int = bits(32)
    option: int = bits(26, default=0)


class UscType(IntEnum):
    """The functional channel behind a SACCH. The transmission mode tells the pairs apart."""

    TCH_OR_UPCH = 0
    FACCH = 1
    RCCH3 = 2
    FILL = 3


@message(length=2, clause="Table 4.3-6")
class ChannelDiscrimination(Message):
    """SACCH."""

    channel_type: UscType = bits(2)
