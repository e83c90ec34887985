"""Digital MCA (RCR STD-32A): transmitter, receiver, and the stages between them.

Messages are in `mcacore.mca.messages`, layers 2 and 3 in `mcacore.mca.procedures`.
"""

from mcacore.mca import messages
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.blocks import Block, encode_slot
from mcacore.mca.burst import modulate_burst
from mcacore.mca.checking import check_blocks
from mcacore.mca.coding import CODINGS, codings
from mcacore.mca.decoder import BlockDecoder, ReceivedSlot
from mcacore.mca.demodulator import Demodulator, Slots
from mcacore.mca.modem import Modulator, modulate_slots, noise_power
from mcacore.mca.receiver import Receiver
from mcacore.mca.transmitter import transmit

__all__ = [
    "CODINGS",
    "Assumptions",
    "Block",
    "BlockDecoder",
    "Demodulator",
    "Modulator",
    "ReceivedSlot",
    "Receiver",
    "Slots",
    "check_blocks",
    "codings",
    "encode_slot",
    "messages",
    "modulate_burst",
    "modulate_slots",
    "noise_power",
    "transmit",
]
