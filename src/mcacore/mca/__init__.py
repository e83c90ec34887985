"""Digital MCA (RCR STD-32A): transmitter, receiver, and the modem by itself.

Layers 2 and 3 are in `mcacore.mca.procedures`, and whole systems in `mcacore.mca.simulator`.
"""

from mcacore.mca import messages
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.burst import modulate_burst
from mcacore.mca.calls import CallLog
from mcacore.mca.coding import CODINGS
from mcacore.mca.demodulator import Demodulator, Slots
from mcacore.mca.modem import modulate_slots, noise_power
from mcacore.mca.receiver import Receiver
from mcacore.mca.transmitter import transmit

__all__ = [
    "CODINGS",
    "Assumptions",
    "CallLog",
    "Demodulator",
    "Receiver",
    "Slots",
    "messages",
    "modulate_burst",
    "modulate_slots",
    "noise_power",
    "transmit",
]
