"""The air as samples: slots and bursts go through the real transmitter and receiver."""

from functools import lru_cache
from random import Random
from typing import get_args

import numpy as np

from mcacore.dsp import propagation
from mcacore.fields import Message
from mcacore.mca import messages as m
from mcacore.mca import modem
from mcacore.mca.blocks import Block
from mcacore.mca.burst import FIRST_SYMBOL, TIME_ALIGNMENT_STEP, modulate_burst
from mcacore.mca.decoder import BlockDecoder, ReceivedSlot
from mcacore.mca.demodulator import Demodulator
from mcacore.mca.encoder import encode_slots
from mcacore.mca.modem import SAMPLE_RATE, SLOT_SECONDS, Complex, Direction
from mcacore.mca.procedures import Arrival, OutboundSlot, Payload
from mcacore.mca.procedures.air import BASIC_SLOT, USUAL_LEVEL_DBUV
from mcacore.mca.simulator.cast import Radio
from mcacore.mca.simulator.medium import Medium, Sent
from mcacore.mca.simulator.nodes import MobileNode
from mcacore.mca.simulator.recorder import block_of, slot_bits

_LEAD_SLOTS = 2  # every reception acquires afresh, as a receiver does that has slept
_IDLE = OutboundSlot(0, m.UserTransmissionControl(), ())


@lru_cache(maxsize=16)
def _between_idle_slots(slot: OutboundSlot) -> Complex:
    return modem.modulate_slots(slot_bits([*[_IDLE] * _LEAD_SLOTS, slot, _IDLE]))


def _lcn_of(slot: OutboundSlot) -> int | None:
    first = slot.payloads[0]
    return first.lcn if first and first.control is None else None


def _payload(blocks: dict[str, Block], direction: Direction) -> Payload | None:
    """Put together the blocks of one burst, or of one half of an outbound slot."""
    rcch2, sacch = blocks.pop("RCCH2", None), blocks.pop("SACCH", None)
    block = next(iter(blocks.values()), None)
    if block is None:
        return Payload("FILL", lcn=sacch.lcn or 0) if sacch else None
    if block.failed:
        return None
    control = m.CommonReceptionControl.from_int(rcch2.value) if rcch2 else None
    content: Message | bytes
    if block.channel in ("TCH", "UPCH") or (control and control.concatenation):
        content = block.value.to_bytes(block.length(direction) // 8)
    else:
        content = m.parse(block.channel, block.value, direction=direction)
    return Payload(block.channel, content, block.lcn or 0, control)


class ModemMedium(Medium):
    """Adds delay, level, fading and white noise to real signals, afresh for each reception."""

    _USUAL_SNR_DB = 25.0

    def __init__(self, radio: Radio, rng: Random) -> None:
        super().__init__(radio, rng)
        self._noise = np.random.default_rng(rng.getrandbits(64))
        self._noise_power = modem.noise_power(self._snr_db)
        self._demodulators = {
            direction: Demodulator(SAMPLE_RATE, direction=direction)
            for direction in get_args(Direction)
        }

    def _receive(
        self, signal: Complex, direction: Direction, lcn: int | None
    ) -> list[ReceivedSlot]:
        noisy = propagation.add_noise(signal, self._noise_power, seed=self._noise)
        demodulator = self._demodulators[direction]
        return BlockDecoder(lcn=lcn).decode(demodulator.feed(noisy) + demodulator.flush())

    def _faded(self, signal: Complex, node: MobileNode) -> Complex:
        if not node.doppler_hz:
            return signal
        return propagation.rayleigh(signal, SAMPLE_RATE, node.doppler_hz, seed=self._noise)

    def _carry_outbound(self, slot: OutboundSlot, listener: MobileNode) -> OutboundSlot | None:
        gain = np.complex64(10 ** ((listener.level_dbuv - USUAL_LEVEL_DBUV) / 20))
        signal = self._faded(_between_idle_slots(slot) * gain, listener)
        for found in self._receive(signal, "outbound", _lcn_of(slot)):
            if round((found.time - modem.LEAD) / SLOT_SECONDS) != _LEAD_SLOTS:
                continue
            rcch1, *rest = found.blocks
            control = None if rcch1.failed else m.parse("RCCH1", rcch1.value)
            assert isinstance(control, m.CommonAccessControl | m.UserTransmissionControl | None)
            halves = ({b.channel: b for b in rest if b.half == half} for half in (0, 1))
            payloads = tuple(_payload(blocks, "outbound") for blocks in halves if blocks)
            return OutboundSlot(slot.frequency_number, control, payloads)
        return None

    def _carry_inbound(self, answered: OutboundSlot, bursts: list[Sent]) -> list[Arrival]:
        # Three slots, of which the middle one is theirs.
        air = np.zeros(round(3 * SLOT_SECONDS * SAMPLE_RATE), np.complex64)
        for sent in bursts:
            self._add_burst(air, sent)
        arrivals = []
        for found in self._receive(air, "inbound", _lcn_of(answered)):
            late = found.time - FIRST_SYMBOL - SLOT_SECONDS
            half = 1 + (late > 0.4 * SLOT_SECONDS)
            subslot = BASIC_SLOT if found.format is modem.INBOUND else half
            delay = (late - _start(subslot)) / TIME_ALIGNMENT_STEP
            payload = _payload({block.channel: block for block in found.blocks}, "inbound")
            arrivals.append(Arrival(subslot, payload, delay, USUAL_LEVEL_DBUV + found.level_db))
        return arrivals

    def _add_burst(self, air: Complex, sent: Sent) -> None:
        subslot = sent.burst.subslot
        format = modem.INBOUND if subslot == BASIC_SLOT else modem.SUBSLOT
        [bits] = encode_slots([[block_of(sent.burst.payload)]], format)
        start = SLOT_SECONDS + _start(subslot) + sent.delay * TIME_ALIGNMENT_STEP
        first, fraction = divmod(start * SAMPLE_RATE, 1)
        level_db = sent.level_dbuv - USUAL_LEVEL_DBUV
        burst = modulate_burst(bits, delay=fraction / SAMPLE_RATE, level_db=level_db)
        phase = np.exp(2j * np.pi * self._noise.random())
        air[int(first) : int(first) + len(burst)] += self._faded(burst, sent.sender) * phase


def _start(subslot: int) -> float:
    return SLOT_SECONDS / 2 if subslot == 2 else 0.0
