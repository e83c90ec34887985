"""STD-T86's control and voice bursts."""

from collections import Counter
from functools import partial

import numpy as np

from mcacore import t86
from mcacore.measure.links.scoring import Channel, Link, Outcome, random_bits, raw_errors, score
from mcacore.phy.qam16_bursts import HEARD
from mcacore.t86 import coding, modem, slots
from mcacore.t86.demodulator import Demodulator


def _run(form: slots.Format, rng: np.random.Generator, count: int, channel: Channel) -> Outcome:
    """Control bursts in slot 0; voice in slots 1, 2, 4 and 5 beside them."""
    rate, seed, is_voice = 45_000, 289, form is slots.VOICE
    sent = random_bits(rng, count, form.coding.info_bits)
    if not is_voice:
        sent[:, 9:16] = 1  # an unknown message type: a known one might go in another kind of burst
    payloads = [row.tobytes() for row in np.packbits(sent, axis=1)]
    records = []
    for number, payload in enumerate(payloads):
        if is_voice and number % 4 == 0:
            records.append({"hex": "007f" + rng.bytes(11).hex()})
        records.append({"hex": payload.hex()})
    samples = np.concatenate([*t86.transmit(records, rate, municipality=seed)])

    demodulator = Demodulator(rate, seed, Counter())
    pulse = np.concatenate([*modem.modulate([np.eye(99, dtype=np.complex64)[50]], rate)])
    samples = channel(samples, rate, modem.SYMBOL_ENERGY * float(np.sum(abs(pulse) ** 2)))
    heard = np.concatenate([np.zeros(0, HEARD), *demodulator.feed(samples), *demodulator.flush()])
    frame, slot = np.divmod((heard["position"] // slots.SLOT_SYMBOLS).astype(int), 6)
    place = np.array([-1, 0, 1, -1, 2, 3] if is_voice else [0, -1, -1, -1, -1, -1])[slot]
    heard, numbers = heard[place >= 0], (frame * (4 if is_voice else 1) + place)[place >= 0]
    coded = form.coding.encode(sent, seed)
    errors = raw_errors(coded, numbers, heard["soft"][:, : coded.shape[1]] < 0)
    checked = coding.PROTECTED_BITS if is_voice else sent.shape[1]
    received = np.unpackbits(heard["payload"][heard["good"]], axis=1, count=checked)
    lost, wrong = score([*map(bytes, sent[:, :checked])], map(bytes, received))
    return Outcome(lost, wrong, errors, coded.shape[1])


LINKS = {
    "control": Link("control burst", partial(_run, slots.CONTROL)),
    "voice": Link("voice burst", partial(_run, slots.VOICE)),
}
