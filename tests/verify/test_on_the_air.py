"""The last stage of every channel's vectors, against bits demodulated from `transmit`."""

import numpy as np
import pytest

from mcacore import dsp, flex, mca, pocsag, t79, t86, verify
from mcacore.mca import slots as mca_slots
from mcacore.t79 import slots as t79_slots
from mcacore.t86 import slots as t86_slots
from mcacore.verify.channels import as_bits, as_text, find_channel
from tests.verify.running import CHANNELS

LCN, MUNICIPALITY, COLOUR, CODE = 0x135, 289, 21, 90
PAYLOAD = "c5a1"  # which every message below holds
TESTED = set()


def covers(system, *names):
    TESTED.update((system, name) for name in names)
    return pytest.mark.parametrize("name", names)


def signal(system, records, rate, **options):
    return np.concatenate([*system.transmit(records, rate, **options)])


def assert_is_last_stage(system, name, candidates, wanted, seed=None, **slot):
    """Some candidate is the last stage of a message that holds the bits which were sent."""
    *_, last = next(verify.golden_vectors(system, name, 1, **slot))
    channel = find_channel(system, name, **slot)
    header = {"format_version": 1, "system": system, "channel": name, "scrambler_seed": seed}
    differences = []
    for air in np.array(candidates, np.uint8):
        message = as_text(channel.decide(np.where(air, -9, 9).astype(np.int8), seed)[0])
        if wanted in message:
            vector = {**header, **slot, "message": message, last: as_text(air)}
            differences.append(verify.check_vector(vector))
    assert None in differences


def bits_of(digits):
    return f"{int(digits, 16):0{4 * len(digits)}b}"


MCA = {  # the record's channel, its direction, and where the block lies in a slot
    "rcch1": ("RCCH1", "outbound", mca_slots.RCCH1),
    "cac_outbound": ("CCCH", "outbound", mca_slots.OUTBOUND_CAC[0]),
    "cac_inbound": ("CCCH", "inbound", mca_slots.INBOUND_CAC),
    "facch1": ("FACCH1", "inbound", mca_slots.INBOUND_TCH.facch),
    "facch2": ("FACCH2", "inbound", mca_slots.INBOUND_UPCH.facch),
    "rcch3": ("RCCH3", "inbound", mca_slots.INBOUND_UPCH.rcch3),
    "sacch": ("FACCH2", "inbound", mca_slots.INBOUND_UPCH.sacch),
}


@covers("mca", *MCA)
def test_mca(name):
    channel, direction, places = MCA[name]
    length = {"sacch": 82, "cac_outbound": 104}.get(name, mca.CODINGS[name].info_bits)
    digits = f"00{PAYLOAD}".ljust(2 * -(-length // 8), "0")
    records = [{"channel": channel, "hex": digits, "lcn": LCN}] * 3
    demodulator = mca.Demodulator(48_000, direction=direction)
    heard = (
        demodulator.feed(signal(mca, records, 48_000, direction=direction)) + demodulator.flush()
    )
    in_time_order = [row[np.sort(places)] < 0 for batch in heard for row in batch.soft]
    wanted = f"{mca.messages.UscType.FACCH:02b}" if name == "sacch" else bits_of(PAYLOAD)
    seed = LCN if mca.CODINGS[name].needs_seed else None
    assert_is_last_stage("mca", name, in_time_order, wanted, seed)


def matched(samples, rolloff):
    """The filter's output at four samples a symbol, with no delay."""
    return np.convolve(samples, dsp.rrc_taps(rolloff, 4, 16), "same")


@covers("t86", "cac", "facch", "tch")
def test_t86(name):
    digits = f"007f{PAYLOAD}".ljust(t86.CODINGS[name].info_bits // 4, "0")
    samples = signal(t86, [{"hex": digits}], 45_000, municipality=MUNICIPALITY)
    symbols = matched(samples, 0.5)[::4]
    cells = np.sort(t86_slots.CONTROL_CELLS if name == "cac" else t86_slots.TRAFFIC_CELLS)
    symbols *= 3 / abs(symbols.real).max()
    starts = range(len(symbols) - cells[-1])
    candidates = [dsp.qam16_demap(symbols[start + cells]) < 0 for start in starts]
    assert_is_last_stage("t86", name, candidates, bits_of(PAYLOAD), MUNICIPALITY)


def t79_slots_of(records, **options):
    """Every slot's 320 bits, by frame and slot."""
    symbols = matched(signal(t79, records, 64_000, **options), 0.5)[2::4]
    steps = symbols * np.roll(symbols, 1).conj()
    bits = np.column_stack([steps.imag < 0, steps.real < 0]).ravel()
    return bits[: len(bits) // 1280 * 1280].reshape(-1, 4, 320)


def runs_of(parts, count):
    return [np.concatenate(parts[n : n + count]) for n in range(len(parts) - count + 1)]


def control_field(direction, layout):
    frame = f"01030499{PAYLOAD}" + "00" * 9  # long enough for a second inbound unit
    records = [{"channel": "SCCH", "hex": frame}]
    heard = t79_slots_of(records, direction=direction, colour_code=COLOUR)
    return heard[:, 3, layout.places["CAC"]]


@covers("t79", "cac_outbound")
def test_t79_outbound_control(name):
    field = control_field("outbound", t79_slots.DOWN_CONTROL)
    assert_is_last_stage("t79", name, field, bits_of(PAYLOAD))


@covers("t79", "cac_inbound_first", "cac_inbound_later")
def test_t79_inbound_control(name):
    first = name.endswith("first")
    field = control_field("inbound", t79_slots.UP_FIRST if first else t79_slots.UP_LATER)
    wanted = bits_of(PAYLOAD if first else "0000")
    assert_is_last_stage("t79", name, field, wanted, scramble_code=COLOUR)


@covers("t79", "sacch", "rch", "facch")
@pytest.mark.parametrize("direction", ["outbound", "inbound", "direct"])
@pytest.mark.parametrize("code", [0, CODE])
def test_t79_traffic(name, direction, code):
    slot = {"scramble_code": code, "direction": direction} if code else {}
    if direction == "direct" and name != "facch":
        with pytest.raises(ValueError, match="is outbound or inbound, not 'direct'"):
            find_channel("t79", name, code, direction)
        return
    wanted = "01100010110100" if name == "rch" else bits_of(PAYLOAD)
    content = {"fields": {"bits": wanted}} if name == "rch" else {"hex": f"010304{PAYLOAD}"}
    channel = "DACCH" if direction == "direct" else name.upper()
    record = {"channel": channel, "slot": 0, "scramble_code": code, **content}
    heard = t79_slots_of([record], direction=direction)[:, 0]
    places = t79_slots.traffic_layout(direction).places
    if name == "facch":  # the even bits of one slot, then the odd bits of the next
        traffic = heard[:, places["TCH"]]
        candidates = np.hstack([traffic[:-1, 0::2], traffic[1:, 1::2]])
    else:
        candidates = runs_of(heard[:, places["SACCH"]], 2 if name == "rch" else 8)
    assert_is_last_stage("t79", name, candidates, wanted, **slot)


@covers("t79", "sync_burst", "pich")
def test_t79_unscrambled(name):
    fields = {"id": int(PAYLOAD, 16)}
    record = {"channel": "PICH", "slot": 0, "scramble_code": CODE, "fields": fields}
    if name == "pich":
        parts = t79_slots_of([record])[:, 0, t79_slots.DIRECT_TRAFFIC.places["PICH"]]
        candidates = [run[:56] for run in runs_of(parts, 5)]
    else:
        heard = t79_slots_of([record | {"channel": "SB"}], colour_code=COLOUR)
        candidates = heard[:, 0, t79_slots.DOWN_SYNC.places["SB"]]
    assert_is_last_stage("t79", name, candidates, bits_of(PAYLOAD))


def fsk_ones(system, rate, **options):
    """Whether each symbol is above the carrier."""
    samples = signal(system, [{"capcode": 1234, "text": "ABC"}], 32 * rate, **options)
    return (samples[17::32] * samples[16::32][: len(samples[17::32])].conj()).imag > 0


def after(bits, pattern):
    return bits[as_text(bits.astype(np.uint8)).index(bits_of(pattern)) + 4 * len(pattern) :]


@covers("pocsag", "codeword")
def test_pocsag(name):
    words = after(~fsk_ones(pocsag, 1200), "7cd215d8")[: 16 * 32].reshape(16, 32)
    assert_is_last_stage("pocsag", name, words, f"0{1234 >> 3:018b}11")


@covers("flex", "codeword", "block")
def test_flex(name):
    frame = after(fsk_ones(flex, 1600), "5555870ca6c6")
    if name == "codeword":  # the frame information word
        assert_is_last_stage("flex", name, [frame[:32]], "")
    else:
        address = f"{1234 + 0x8000:021b}"[::-1]
        assert_is_last_stage("flex", name, [frame[32 + 40 :][:256]], address)


def test_no_channel_is_left_out():
    assert set(CHANNELS) == TESTED


def test_a_vector_s_own_message_is_sent_as_its_last_stage():
    vector = next(verify.golden_vectors("mca", "cac_inbound", 1))
    record = {"channel": "CCCH", "hex": np.packbits(as_bits(vector["message"])).tobytes().hex()}
    demodulator = mca.Demodulator(48_000, direction="inbound")
    samples = signal(mca, [record], 48_000, direction="inbound")
    [heard] = demodulator.feed(samples) + demodulator.flush()
    assert [*vector.values()][-1] == as_text((heard.soft[0] < 0).astype(np.uint8))
