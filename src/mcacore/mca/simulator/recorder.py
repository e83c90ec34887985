"""From the stations' slots to bits and samples."""

from collections.abc import Iterable

from mcacore._arrays import Bits
from mcacore.fields import Message
from mcacore.mca import modem
from mcacore.mca.blocks import Block
from mcacore.mca.encoder import encode_slots
from mcacore.mca.messages import UscType
from mcacore.mca.modem import Complex
from mcacore.mca.procedures import OutboundSlot, Payload
from mcacore.mca.transmitter import AMPLITUDE


def block_of(payload: Payload, half: int = 0) -> Block:
    """Return a payload as the modem takes it."""
    if payload.channel == "FILL":
        return Block("SACCH", UscType.FILL.value, half, payload.lcn)
    content = payload.content
    value = content.to_int() if isinstance(content, Message) else int.from_bytes(content)
    return Block(payload.channel, value, half, payload.lcn, payload.control is not None)


def _blocks(slot: OutboundSlot) -> list[Block]:
    blocks = [Block("RCCH1", slot.control.to_int())] if slot.control else []
    for half, payload in enumerate(slot.payloads):
        if payload and payload.control:
            blocks.append(Block("RCCH2", payload.control.to_int(), half))
        if payload:
            blocks.append(block_of(payload, half))
    return blocks


def slot_bits(slots: Iterable[OutboundSlot]) -> Bits:
    """Return a row of 800 bits for each slot."""
    return encode_slots([_blocks(slot) for slot in slots], modem.OUTBOUND)


class Recorder:
    """Turns one carrier's slots into samples."""

    def __init__(self, sample_rate: float) -> None:
        self._modulator = modem.Modulator(sample_rate)

    def feed(self, slots: Iterable[OutboundSlot]) -> Complex:
        """Return the samples that these slots complete."""
        samples = self._modulator.feed(slot_bits(slots))
        samples *= AMPLITUDE
        return samples

    def flush(self) -> Complex:
        """Return the rest."""
        samples = self._modulator.flush()
        samples *= AMPLITUDE
        return samples
