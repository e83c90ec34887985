"""Layers 2 and 3 of Digital MCA: a mobile station and a repeater that do no I/O.

Slots and the slot number go in; slots, bursts and notices come out.
"""

from mcacore.mca.procedures.air import Arrival, Burst, OutboundSlot, Payload
from mcacore.mca.procedures.call import Call, Event, Notice
from mcacore.mca.procedures.limits import LIMITS
from mcacore.mca.procedures.mobile.settings import MobileSettings
from mcacore.mca.procedures.mobile.station import MobileStation
from mcacore.mca.procedures.repeater.links import LinkMessage
from mcacore.mca.procedures.repeater.settings import Cac, RepeaterSettings
from mcacore.mca.procedures.repeater.station import Repeater

__all__ = [
    "LIMITS",
    "Arrival",
    "Burst",
    "Cac",
    "Call",
    "Event",
    "LinkMessage",
    "MobileSettings",
    "MobileStation",
    "Notice",
    "OutboundSlot",
    "Payload",
    "Repeater",
    "RepeaterSettings",
]
