"""Codings, scrambler and slot layouts against the vectors, in both directions."""

import numpy as np
import pytest

from mcacore import fec, t79
from mcacore.phy import dqpsk
from mcacore.t79 import blocks, coding, slots, transmitter
from mcacore.t79.messages import words
from mcacore.t79.slots import to_bits, to_number

SHARED = {"down": slots.DOWN_TRAFFIC, "up": slots.UP_TRAFFIC, "direct": slots.DIRECT_TRAFFIC}
CONTROL = {
    "cac_down": slots.DOWN_CONTROL,
    "cac_up_first": slots.UP_FIRST,
    "cac_up_later": slots.UP_LATER,
}


def bits_of(text):
    return np.array(list(text), np.uint8)


def unpack(digits):
    return np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8))


def code_of(vector, key="scramble"):
    code = vector.get(key, 0)
    return slots.ALL_ONES if code == "ones" else code


def word_of(name):
    number = int(name.lstrip("~S")) - 1
    return number + slots.SYNC_BURST * ("SS" in name), name.startswith("~")


def layout_of(kind):
    side = kind.rpartition("_")[2]
    if kind.startswith("sync_burst"):
        return slots.DOWN_SYNC if side == "down" else slots.UP_SYNC
    return CONTROL.get(kind) or SHARED[side]


def coding_of(vector):
    name = vector["kind"] if vector["kind"] in CONTROL else vector["kind"].rpartition("_")[0]
    presets = {"sync_burst": coding.SYNC_BURST}.get(name)
    ours = name.replace("dacch", "facch").replace("_down", "_outbound").replace("_up", "_inbound")
    return presets[vector["crc6_preset"]] if presets else t79.CODINGS[ours]


def information(vector):
    kind, fields = vector["kind"], vector["fields"]
    if "w" in fields:
        bits = unpack(f"{fields['w']:02X}{fields['data']}")
        if kind != "cac_down":
            return bits
        collision = words.Collision(**{key: fields[key] for key in ("ib", "rn", "pe")})
        return np.concatenate([bits, to_bits(fields["s"], 5), collision.to_bits()])
    if "bits" in fields:
        return bits_of(fields["bits"])
    if kind == "pich_direct":
        return words.Pich(**{key: fields[key] for key in ("bi", "ic", "id")}).to_bits()
    return words.sync_burst_of(vector.get("link", "outbound").partition("relay")[0] or "direct")(
        **fields
    ).to_bits()


def air_bits(vector, slots_hex):
    """The descrambled soft bits of the vector's block."""
    kind, code = vector["kind"], code_of(vector)
    layout, soft = layout_of(kind), slots.signs(np.array([unpack(slot) for slot in slots_hex]))
    if kind.startswith(("facch", "dacch")):
        places, signs = layout.halves
        return np.concatenate([soft[0, places[0]], soft[1, places[1]]]) * signs[code]
    field = {"cac": "CAC", "syn": "SB", "pic": "PICH"}.get(kind[:3], "SACCH")
    taken = layout.take(soft, field, code if field in layout.signs else 0)
    return taken.ravel()[: coding_of(vector).air_bits]


def test_scrambler(expected):
    for vector in expected["primitives"]["scrambler"]:
        sequence = slots.SCRAMBLING[code_of(vector, "code"), :288]
        assert sequence.tolist() == unpack(vector["first_288_bits"]).tolist()


def test_crcs_codes_and_phase_steps(expected):
    def run(stage, text):
        return stage.encode(bits_of(text)[None], None)[0]

    primitives, (crc_16, convolutional, _) = expected["primitives"], coding.CAC_OUTBOUND.stages
    for vector in primitives["crc16"]:
        assert to_number(run(crc_16, vector["bits"])[-16:]) == vector["crc"]
    for vector in primitives["crc6"]:
        for preset, channel in coding.RCH.items():
            crc = to_number(run(channel.stages[0], vector["bits"])[-6:])
            assert crc == vector[f"crc_preset_{preset}"]
    for vector in primitives["convolutional"]:
        assert "".join(map(str, run(convolutional, vector["bits"]))) == vector["coded_with_tail"]
    for vector in primitives["bch"]:
        assert (
            "".join(map(str, run(coding.RCH["ones"].stages[1], vector["bits"]))) == vector["coded"]
        )
    symbols = np.append(1, dqpsk.modulate(bits_of(primitives["modulation"]["bits"]))[0])
    steps = np.degrees(np.angle(symbols[1:] / symbols[:-1])).round()
    assert steps.tolist() == primitives["modulation"]["phase_steps_deg"]


def test_every_stage_of_every_channel(expected):
    coded = [vector for vector in expected["layer1"] if "steps" in vector]
    assert {coding_of(vector).name for vector in coded} == set(t79.CODINGS)
    for vector in coded:
        trace, steps = coding_of(vector).trace(information(vector)), vector["steps"]
        assert trace["crc"].tolist() == bits_of(steps["info"] + steps["crc"]).tolist()
        for stage in ("coded", "interleaved"):
            assert trace[stage].tolist() == bits_of(steps[stage]).tolist(), vector["name"]
        assert (air_bits(vector, vector["slots"]) < 0).tolist() == trace["interleaved"].tolist()


def test_slots_decode_even_with_flipped_bits(expected):
    named = {vector["name"]: vector for vector in expected["layer1"] if "steps" in vector}
    cases = [(vector, vector["slots"]) for vector in named.values()]
    cases += [(named[bad["decodes_as"]], bad["slots"]) for bad in expected["layer1_with_errors"]]
    for vector, slots_hex in cases:
        decoded = coding_of(vector).decode(air_bits(vector, slots_hex))
        assert decoded.ok, vector["name"]
        assert decoded.bits.tolist() == information(vector).tolist()


def test_whole_slots_are_built_bit_for_bit(expected):
    """Every field that the vector names is ours; the random filler is taken from its slot."""
    for vector in expected["layer1"]:
        layout, code, fields = layout_of(vector["kind"]), code_of(vector), vector["fields"]
        for n, (name, digits) in enumerate(zip(vector["sync_words"], vector["slots"], strict=True)):
            if vector["kind"] == "idle_down":
                built = transmitter.idle_slot(n, fields["ci"], fields["colour_code"])
                assert built.tolist() == unpack(digits).tolist()
                continue
            soft = slots.signs(unpack(digits))
            parts = {
                field: layout.take(soft, field, code if field in layout.signs else 0) < 0
                for field in layout.places.keys()
                & {"CAC", "SB", "TCH", "SACCH", "PICH", "BI", "CI", "CC"}
            }
            tch = fields.get("tch")
            given = {
                "CI": fields.get("ci"),
                "CC": fields.get("colour_code"),
                "BI": 255 * fields["busy"] if "busy" in fields else None,
                "TCH": tch and unpack(tch if isinstance(tch, str) else tch[n]),
                "SACCH": bits_of(fields["sacch_rch_bits"]) if "sacch_rch_bits" in fields else None,
            }
            parts |= {key: given[key] for key in parts.keys() & given if given[key] is not None}
            built = layout.build(*word_of(name), code, **parts)
            assert built.tolist() == unpack(digits).tolist(), vector["name"]


def test_direct_links_use_the_words_of_the_vectors(expected):
    links = {"direct": "direct", "relay_down": "relay_outbound", "relay_up": "relay_inbound"}
    for vector in (vector for vector in expected["layer1"] if "link" in vector):
        table, sent = slots.DIRECT_LINKS[links[vector["link"]]], vector["sync_words"]
        ours = table.voice if vector["fields"].get("voice", 1) else table.non_voice
        wanted = (table.sync_burst,) if "SS" in sent[0] else ours
        assert tuple(word_of(name)[0] for name in sent[:2]) == wanted


def test_rch_meanings(expected):
    meanings = {"rch_down_2": {"kind": "power_control", "power_db": -20}}
    meanings["rch_down_3"] = {"kind": "time_alignment", "symbols_earlier": 3}
    meanings["rch_up_2"] = {"kind": "status_report", "power_db": -10}
    for vector in (vector for vector in expected["layer1"] if vector["kind"].startswith("rch")):
        bits = vector["fields"]["bits"]
        direction = "inbound" if vector["kind"] == "rch_up" else "outbound"
        meaning = meanings.get(vector["name"], {"kind": "idle"})
        assert words.describe_rch(int(bits, 2), direction) == {"bits": bits, **meaning}
        assert words.rch_bits(meaning, direction).tolist() == bits_of(bits).tolist()


@pytest.mark.parametrize("name", ["sacch", "facch"])
def test_every_scramble_code_is_found_and_noise_has_none(name):
    rng, channel = np.random.default_rng(1), t79.CODINGS[name]
    signs = slots.UP_TRAFFIC.sacch_signs if name == "sacch" else slots.UP_TRAFFIC.halves[1]
    unit = rng.bytes(channel.info_bits // 8)
    sent = 20 * slots.signs(coding.encode_unit(channel, unit))
    for code in range(256):
        assert blocks.find_code(channel, sent * signs[code], signs) == (code, unit)
    noise = rng.integers(-60, 61, (100, channel.air_bits), np.int8)
    assert not any(blocks.find_code(channel, soft, signs) for soft in noise)


def test_code_ones_is_the_plain_pn9():
    assert slots.SCRAMBLING[slots.ALL_ONES].tolist() == fec.pn9(0x1FF, 320).tolist()


@pytest.mark.parametrize(
    ("sizes", "order"),
    [
        ((1, 4, 1, 4, 9), "BBBBSPPPPSSSSSSSSS"),
        ((1, 5, 2, 3, 1), "BBBBBSSPPPSSSSSSSS"),
        ((1, 0, 1, 4, 9), None),
        ((1, 6, 1, 4, 9), None),
    ],
)
def test_division_of_the_superframe(sizes, order):
    channels = slots.control_channels(*sizes)
    assert (channels and "".join(channel[0] for channel in channels)) == order
