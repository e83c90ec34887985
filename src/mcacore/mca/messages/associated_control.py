"""FACCH1 and FACCH2 messages (4.4.4.3.2.3, 4.4.4.3.2.4), which differ only in length."""

from enum import IntEnum

from mcacore.fields import bits, digits, message, reserved
from mcacore.mca.messages.common_control import FromSubscriber
from mcacore.mca.messages.elements import DIAL_ALPHABET


@message(length=40)
class CallDisconnectRequest(FromSubscriber):
    """Asks to end the call, on either FACCH. The subscriber unit code is the sender's."""


@message(length=274, type_code=0b000100, name="call_disconnect_request", clause="4.4.4.3.2.3 (1)")
class Facch1CallDisconnectRequest(CallDisconnectRequest):
    """The form for TCH transmission mode."""

    spare_2: int = reserved(234)


@message(length=82, type_code=0b000100, name="call_disconnect_request", clause="4.4.4.3.2.4 (1)")
class Facch2CallDisconnectRequest(CallDisconnectRequest):
    """The form for UPCH transmission mode."""

    spare_2: int = reserved(42)


class DisconnectReason(IntEnum):
    """Why the repeater ended a call. 5 to 15 are options."""

    SYSTEM_WIDE_CALL = 1
    FLEET_WIDE_CALL = 2
    EQUIPMENT_FAILURE = 3
    REQUESTED = 4


@message(length=48)
class CallDisconnect(FromSubscriber):
    """Ends the call, on either FACCH. It names who asked for that, or else the call's initiator."""

    reason_option: int = bits(4, default=0)
    reason: DisconnectReason | int = bits(4, default=DisconnectReason.REQUESTED)


@message(length=274, type_code=0b000101, name="call_disconnect", clause="4.4.4.3.2.3 (2)")
class Facch1CallDisconnect(CallDisconnect):
    """The form for TCH transmission mode."""

    spare_2: int = reserved(226)


@message(length=82, type_code=0b000101, name="call_disconnect", clause="4.4.4.3.2.4 (2)")
class Facch2CallDisconnect(CallDisconnect):
    """The form for UPCH transmission mode."""

    spare_2: int = reserved(34)


@message(
    length=274, type_code=0b001100, name="pstn_call_request_supplement_2", clause="4.4.4.3.2.3 (3)"
)
class PstnCallRequestSupplement2(FromSubscriber):
    """The whole number of a CAC-USC expanded request, sent on FACCH1."""

    dialled: str = digits(15, DIAL_ALPHABET, filler="_")
    trunk_line: int = bits(4, default=0)
    option: int = bits(170, default=0)
