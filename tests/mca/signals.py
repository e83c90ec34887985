"""Carriers and channels for the tests and the benchmarks."""

import numpy as np

from mcacore import mca
from mcacore.dsp import propagation
from mcacore.mca import blocks, modem, transmitter
from mcacore.mca.blocks import Block
from mcacore.mca.decoder import BlockDecoder
from mcacore.mca.encoder import encode_slots

RATE = 48_000
CALLER = 0x44C4009A
LCN = 414


def random_value(rng, length):
    return int.from_bytes(rng.bytes(length // 8 + 1)) % (1 << length)


def common_slots(count, seed=0):
    """Common-use slots full of random bits: the blocks of each, and the 800 bits of each."""
    rng = np.random.default_rng(seed)
    contents = [[Block("RCCH1", random_value(rng, 44))] for _ in range(count)]
    for slot in contents:
        for half in (0, 1):
            slot.append(Block("RCCH2", 2 << 24 | random_value(rng, 22) << 2, half))
            slot.append(Block("CCCH", random_value(rng, 104), half))
    return contents, encode_slots(contents, modem.OUTBOUND)


def requests(count, seed=0):
    """Random inbound CCCH blocks, and their bursts in consecutive subslots."""
    rng = np.random.default_rng(seed)
    values = [random_value(rng, 90) for _ in range(count)]
    bits = encode_slots([[Block("CCCH", value)] for value in values], modem.SUBSLOT)
    phases = np.exp(2j * np.pi * rng.random((count, 1))).astype(np.complex64)
    return values, (mca.modulate_burst(bits) * phases).ravel()


def channel(samples, esn0_db, *, doppler=0, delay_spread=0, offset=0, ppm=0, seed=1, rate=RATE):
    """A delay spread is that of two equal paths."""
    rng = np.random.default_rng(seed)
    if delay_spread:
        samples = propagation.two_path(samples, rate, doppler, 2 * delay_spread, seed=rng)
    elif doppler:
        samples = propagation.rayleigh(samples, rate, doppler, seed=rng)
    samples = propagation.carrier_offset(samples, rate, offset)
    if ppm:
        samples = propagation.clock_offset(samples, ppm)
    return propagation.add_noise(samples, mca.noise_power(esn0_db, rate), seed=rng)


def send(records, rate=RATE, **options):
    """At the level of the modulators, which `channel` expects."""
    return np.concatenate(list(mca.transmit(records, rate, **options))) / transmitter.AMPLITUDE


def receive(samples, rate=RATE, **options):
    receiver = mca.Receiver(rate, **options)
    return receiver.feed(samples) + receiver.flush()


def demodulate(samples, rate=RATE, **options):
    demodulator = mca.Demodulator(rate, **options)
    return demodulator.feed(samples) + demodulator.flush()


def contents_of(records, leave_out=("SACCH",)):
    return [(r["channel"], r["hex"]) for r in records if r["channel"] not in leave_out]


def tally(samples, contents, bits, ppm=0, rate=RATE):
    """Raw bit errors, and for CCCH and RCCH1 the share lost and the number wrong."""
    batches = demodulate(samples, rate)

    def sent_as(time):
        return np.rint((time / (1 + ppm * 1e-6) - modem.LEAD) / modem.SLOT_SECONDS).astype(int)

    errors = sum(np.sum((slots.soft < 0) != bits[sent_as(slots.time)]) for slots in batches)
    errors += (len(bits) - sum(map(len, batches))) * bits.shape[1] / 2
    right, wrong = {"CCCH": 0, "RCCH1": 0}, {"CCCH": 0, "RCCH1": 0}
    for slot in BlockDecoder().decode(batches):
        sent = [block[:3] for block in contents[sent_as(slot.time)]]
        for block in slot.blocks:
            if not block.failed and block.channel != "RCCH2":
                counts = right if block[:3] in sent else wrong
                counts["RCCH1" if block.channel == "RCCH1" else "CCCH"] += 1
    return {
        "bit_errors": errors / bits.size,
        "lost": 1 - right["CCCH"] / (2 * len(bits)),
        "wrong": wrong["CCCH"],
        "rcch1_lost": 1 - right["RCCH1"] / len(bits),
        "rcch1_wrong": wrong["RCCH1"],
    }


def assignment(slot, lcn=LCN, caller=CALLER, slots=(3,), carrier=675):
    fields = {
        "called_party_code": 0x3FFFF,
        "subscriber_unit_code": caller,
        "channel": {"slots": list(slots), "frequency_number": carrier},
        "time_limit_s": 60,
        "zone": 1,
    }
    return {
        "slot": slot,
        "channel": "CCCH",
        "message": "channel_assignment",
        "fields": fields,
        "lcn": lcn,
    }


def talking(slot, user=CALLER, **fields):
    fields = {"inbound_mode": "tch_time_alignment", "user_assignment": user, **fields}
    return {
        "slot": slot,
        "channel": "RCCH1",
        "message": "user_transmission_control",
        "fields": fields,
    }


def traffic(slot, channel="TCH", **keys):
    """Random bits for one of a call's own channels."""
    length = Block(channel, 0).length()
    value = random_value(np.random.default_rng([slot, len(keys)]), length)
    return {"slot": slot, "channel": channel, "hex": blocks.to_hex(value, length), **keys}


def control_carrier(frames):
    """A common-use slot in each frame, and one call that goes on throughout."""
    rng = np.random.default_rng(0)
    for slot in range(0, 6 * frames, 6):
        yield assignment(slot)
        yield {
            "slot": slot,
            "channel": "CCCH",
            "hex": "5fffff44c4009a" + rng.bytes(4).hex() + "0000",
        }
        yield talking(slot + 3)
        yield traffic(slot + 3)


def beside_neighbour(contents, bits, esn0_db, ratio_db, offset=0):
    """The tally of 3.4.2 (4)'s test, with a stronger carrier 25 kHz away."""
    rate = 96_000
    other = mca.modulate_slots(common_slots(len(bits) + 1, seed=9)[1], rate)
    wanted = mca.modulate_slots(bits, rate)
    neighbour = propagation.carrier_offset(other[500:][: len(wanted)], rate, -25_000)
    samples = channel(wanted + neighbour * 10 ** (ratio_db / 20), esn0_db, offset=offset, rate=rate)
    return tally(samples, contents, bits, rate=rate)
