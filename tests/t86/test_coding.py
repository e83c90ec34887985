import numpy as np
import pytest

from mcacore import dsp, fec, t86
from mcacore.t86 import coding, messages, slots
from mcacore.t86.slots import ChannelType, Sync
from tests.t86.common import bits_of


def soft(bits):
    return 1 - 2 * bits.astype(np.int8)


def test_scrambler(expected):
    for vector in expected["scrambler"]:
        seed = coding.seed_of(vector["seed"] + 512 * 78)
        np.testing.assert_array_equal(fec.pn9(seed, 512), bits_of(vector["first_512_bits"]))


@pytest.mark.parametrize(("kind", "name"), [("control", "cac"), ("facch", "facch")])
def test_signalling_stages(expected, kind, name):
    for vector in expected[kind]:
        payload = bits_of(vector["payload"])
        trace = t86.CODINGS[name].trace(payload, vector["seed"])
        np.testing.assert_array_equal(trace["crc"][-16:], bits_of(vector["crc16"]))
        np.testing.assert_array_equal(trace["coded"], bits_of(vector["coded"]))
        np.testing.assert_array_equal(trace["scrambled"], bits_of(vector["scrambled"]))
        decoded = t86.CODINGS[name].decode(soft(bits_of(vector["scrambled"])), vector["seed"])
        assert decoded.ok
        np.testing.assert_array_equal(decoded.bits, payload)


def test_voice_stages(expected):
    for vector in expected["voice"]:
        payload = bits_of(vector["multiplexed"])
        _, _, crc, coder_input, *rest = coding.VOICE.trace(payload, vector["seed"]).values()
        np.testing.assert_array_equal(crc[190:197], bits_of(vector["crc7"])[1:])
        np.testing.assert_array_equal(coder_input[:197], bits_of(vector["coder_input"])[:197])
        for bits, key in zip(rest, ("before_interleave", "interleaved", "scrambled"), strict=True):
            np.testing.assert_array_equal(bits, bits_of(vector[key]))
        decoded = coding.VOICE.decode(soft(bits_of(vector["scrambled"])), vector["seed"])
        assert decoded.ok
        np.testing.assert_array_equal(decoded.bits, payload)


def test_the_three_bits_after_the_crc_may_hold_anything():
    checked = coding.CONTROL.trace(np.ones(104, np.uint8), 0)["crc"]
    air = fec.ConvolutionalCode(6, (0o65, 0o57)).encode(np.append(checked, [1, 0, 1]))
    assert coding.CONTROL.decode(soft(air), 0).ok


def test_slot_layout(expected):
    for vector in expected["control"] + expected["facch"] + expected["voice"]:
        sync = Sync[vector.get("sync", "traffic").upper()]
        kind = ChannelType[vector.get("channel_type", "facch").upper()]
        cells = np.r_[69:80, slots.TRAFFIC_CELLS]
        if sync is not Sync.TRAFFIC:
            kind, cells = None, np.r_[69:79, slots.CONTROL_CELLS]
        burst = slots.build(sync, kind, bits_of(vector["scrambled"]), np.random.default_rng(0))
        np.testing.assert_array_equal(burst[cells], dsp.qam16_map(bits_of(vector["slot"]))[cells])


def test_all_nine_messages(expected):
    names = set()
    for vector in (*expected["control"], *expected["facch"]):
        message = messages.parse(bytes.fromhex(vector["payload"]))
        assert message.to_json() == vector["fields"]
        assert messages.build(message.NAME, vector["fields"]).to_bytes().hex() == vector["payload"]
        names.add(message.NAME)
    assert len(names - {"unknown"}) == 9
