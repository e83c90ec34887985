"""BCCH messages (4.4.4.3.2.1)."""

from enum import IntEnum, IntFlag

from mcacore.fields import Message, bits, code, flag, group, message, repeated, reserved, table
from mcacore.mca.messages.elements import TIME_LIMITS, CarrierSlots


class RelayModes(IntFlag):
    """The error correcting relay modes on offer."""

    TCH_1 = 0x80
    TCH_2 = 0x40
    TCH_3 = 0x20
    UPCH_1 = 0x10
    UPCH_2 = 0x08
    UPCH_3 = 0x04


class Services(IntFlag):
    """The services on offer: bits 7 to 1 of octet 6. The unnamed ones are options."""

    INTER_ZONE = 0x40
    PSTN = 0x20
    USER_MESSAGE = 0x10
    PLURAL_SLOTS = 0x04
    DUPLEX = 0x02


class Availability(IntEnum):
    """Whether a form of expanded call request may be used."""

    DISABLED = 0
    ENABLED = 1


class SystemStatus(IntEnum):
    """Whether the CAC may be used (4.4.1.4)."""

    NORMAL = 0
    CAC_TEST = 1
    CARRIER_TEST = 3


@message(length=24)
class CacLocation(Message):
    """An operation classification and the channel assignment information behind it."""

    acting: bool = flag()
    active: bool = flag()
    channel: CarrierSlots = group(default=CarrierSlots())


@message(length=24)
class Broadcast(Message):
    """The start of every standard BCCH message."""

    message_type: int = code(6)
    spare_1: int = reserved(2)
    system_code: int = bits(16)


@message(length=104, type_code=0b000101, clause="Table 4.4.4.3.2.1-1")
class ControlChannelInformation(Broadcast):
    """The structure of this CAC. `other_channel` is the acting CAC if this is the regular one."""

    cac_number: int = bits(8, default=1)
    cac_count: int = bits(8, default=1)
    frame_slots: int = bits(4, default=6)
    spare_2: int = reserved(4)
    bcch_slots: int = bits(8)
    call_slots: int = bits(8)
    upch_slots: int = bits(8, default=0)
    acting: bool = flag()
    active: bool = flag(default=True)
    other_channel: CarrierSlots = group(default=CarrierSlots())
    spare_3: int = reserved(8)


@message(length=104, type_code=0b001001, clause="Table 4.4.4.3.2.1-2")
class AdditionalControlChannelInformation(Broadcast):
    """Where each of up to three CACs is."""

    cac_count: int = bits(8, default=1)
    cacs: tuple[CacLocation, ...] = repeated(3)


@message(
    length=208,
    type_code=0b001001,
    name=AdditionalControlChannelInformation.NAME,
    clause="Table 4.4.4.3.2.1-2",
)
class LongAdditionalControlChannelInformation(AdditionalControlChannelInformation):
    """The concatenated form, for CACs 6 × (`sequence_number` − 1) + 1 and the five after it."""

    cacs: tuple[CacLocation, ...] = repeated(6)
    spare_2: int = reserved(24)
    sequence_number: int = bits(8, default=1)


@message(length=47)
class Offer(Broadcast):
    """The elements that the system information and its temporary control have in common."""

    cac_expanded: Availability | int = bits(2, default=Availability.DISABLED)
    cac_usc_expanded: Availability | int = bits(2, default=Availability.DISABLED)
    max_slots: int = bits(4, default=1)
    relay_modes: RelayModes = bits(8, default=RelayModes(0))
    services: Services = bits(7, default=Services(0))


@message(length=104, type_code=0b001101, clause="Table 4.4.4.3.2.1-3")
class SystemInformation(Offer):
    """What the system offers. The last two values are Na1 and Na3 of Table 4.3-12."""

    option: bool = flag()
    optional_services: int = bits(8, default=0)
    status: SystemStatus | int = bits(2, default=SystemStatus.NORMAL)
    repetitions: int = bits(6, default=1)
    repetition_interval_superframes: int = bits(5, default=1)
    max_retries: int = bits(3, default=0)
    max_delay_slots: int = bits(8, default=12)
    spare_2: int = reserved(24)


@message(length=104, type_code=0b010001, clause="Table 4.4.4.3.2.1-4")
class TemporaryControlInformation(Offer):
    """What the system offers for now."""

    calls_enabled: bool = flag(default=True)
    optional_services: int = bits(8, default=0)
    time_limit_s: int | str = table(4, TIME_LIMITS)
    pstn_time_limit_s: int | str = table(4, TIME_LIMITS)
    spare_2: int = reserved(40)
