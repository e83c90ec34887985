"""Digital MCA's common control channel."""

from functools import partial

import numpy as np

from mcacore.mca import modem
from mcacore.mca.blocks import Block
from mcacore.mca.burst import modulate_burst
from mcacore.mca.decoder import BlockDecoder
from mcacore.mca.demodulator import Demodulator
from mcacore.mca.encoder import encode_slots
from mcacore.measure.links.scoring import Channel, Link, Outcome, raw_errors, score


def _run(
    format: modem.SlotFormat, rng: np.random.Generator, count: int, channel: Channel
) -> Outcome:
    def value(length: int) -> int:
        return int.from_bytes(rng.bytes(16)) % (1 << length)

    rate, is_outbound = modem.SAMPLE_RATE, format is modem.OUTBOUND
    halves = (0, 1) if is_outbound else (0,)
    contents = [
        [Block("CCCH", value(104 if is_outbound else 90), half) for half in halves]
        for _ in range(count // len(halves))
    ]
    sent = [block.value for slot in contents for block in slot]
    if is_outbound:  # a common-use slot, whose RCCH2s announce a CCCH
        control = [Block("RCCH2", 2 << 24, half) for half in halves]
        contents = [[Block("RCCH1", value(44)), *control, *slot] for slot in contents]
    bits = encode_slots(contents, format)
    if is_outbound:
        samples = modem.modulate_slots(bits)
    else:
        phases = np.exp(2j * np.pi * rng.random((count, 1))).astype(np.complex64)
        samples = (modulate_burst(bits) * phases).ravel()

    demodulator = Demodulator(rate, direction="outbound" if is_outbound else "inbound")
    batches = demodulator.feed(channel(samples, rate, modem.noise_power(0))) + demodulator.flush()
    found = [slots for slots in batches if slots.format is format]
    times = np.concatenate([[], *(slots.time for slots in found)])
    soft = np.concatenate([bits[:0], *(slots.soft for slots in found)])
    errors = np.repeat(raw_errors(bits, times // format.seconds, soft < 0), len(halves))
    received = (
        block.value
        for slot in BlockDecoder().decode(batches)
        for block in slot.blocks
        if block.channel in ("BCCH", "CCCH", "UPCH") and not block.failed
    )
    return Outcome(*score(sent, received), errors / len(halves), format.bits // len(halves))


LINKS = {
    "outbound": Link("CAC block", partial(_run, modem.OUTBOUND)),
    "inbound": Link("CAC block", partial(_run, modem.SUBSLOT)),
}
