import numpy as np
import pytest

from mcacore import fec, mca, t86, verify
from mcacore.verify.channels import as_bits, as_text, find_channel
from tests.cli.running import run
from tests.verify.running import CHANNELS, against, flipped, without


def vectors(system, channel, count, snr_db, **options):
    return list(verify.golden_vectors(system, channel, count, snr_db=snr_db, **options))


@pytest.fixture
def vector():
    return vectors("mca", "facch2", 1, 0)[0]


@pytest.mark.parametrize(("system", "channel"), CHANNELS)
def test_every_channel_has_clean_vectors_and_hopeless_ones(system, channel):
    plain = run("vectors", system, channel, "--count", 6).records
    clean = run("vectors", system, channel, "--count", 6, "--snr", 20).records
    hopeless = run("vectors", system, channel, "--count", 6, "--snr", -30).records
    for old, new in zip(plain, clean, strict=True):
        assert without(new, "soft", "decoded", "ok") == old
        assert "".join("01"[value < 0] for value in new["soft"]) == [*old.values()][-1]
        assert (new["decoded"], new["ok"]) == (old["message"], True)
    assert any(each["ok"] is False and each["decoded"] != each["message"] for each in hopeless)
    assert all(0 < abs(value) <= 127 for each in hopeless for value in each["soft"])
    assert against(*clean, *hopeless).status == 0


def test_a_slot_s_scrambling_is_undone():
    for each in vectors("t79", "facch", 3, 10, scramble_code=90, direction="direct"):
        assert each["scrambled"] != each["interleaved"]
        assert each["decoded"] == each["message"]


def test_the_snr_is_that_of_a_bit_on_the_air():
    noisy = vectors("mca", "facch1", 30, 0)
    wrong = [(np.array(each["soft"]) < 0) != as_bits(each["interleaved"]) for each in noisy]
    assert np.mean(wrong) == pytest.approx(0.0786, abs=0.006)  # Q(sqrt(2))


def test_the_decision_is_that_of_the_public_decoder():
    noisy = vectors("mca", "rcch3", 40, -3)
    assert 5 < sum(each["ok"] for each in noisy) < 35
    for each in noisy:
        found = mca.CODINGS["rcch3"].decode(np.int8(each["soft"]), each["scrambler_seed"])
        assert (as_text(found.bits), found.ok) == (each["decoded"], each["ok"])


def test_no_vector_leaves_a_tie_for_the_decoder_to_break():
    """Judged by the two best paths. A tie in the three spare bits alone does no harm."""
    noisy = vectors("t86", "cac", 400, -10)
    soft = fec.scramble_soft(
        np.int8([each["soft"] for each in noisy]), [each["scrambler_seed"] for each in noisy]
    )
    paths, penalty = t86.CODINGS["cac"].stages[2].code.decode_list(soft, 2)
    differ = (paths[:, 0, :104] != paths[:, 1, :104]).any(axis=1)
    assert not np.any(differ & (penalty[:, 1] == 0))


def test_a_tie_between_paths_that_part_in_the_spare_bits_is_seen():
    code = t86.CODINGS["cac"].stages[2].code
    rival = np.zeros(123, np.uint8)
    rival[119:121] = 1  # the CRC's last bit and the first spare one
    path = t86.CODINGS["cac"].trace(np.zeros(104, np.uint8), 0)["padded"]
    halfway = 40 * (1 - code.encode(path).astype(int) - code.encode(path ^ rival))
    assert find_channel("t86", "cac").is_tie(halfway.astype(np.int8), 0)


def test_a_wrong_decision_or_verdict_is_named(vector):
    result = against(vector | {"decoded": flipped(vector["decoded"], 7)}, vector | {"ok": False})
    assert result.status == 1
    first, second = result.out.splitlines()
    assert first.startswith("line 1, mca facch2: stage decoded, bit 7 is ")
    assert second == "line 2, mca facch2: ok is false, expected true"
    assert against(vector | {"soft": [-value for value in vector["soft"]]}).status == 1


def test_a_decoder_need_not_know_the_message(vector):
    alone = without(vector, "message", "crc", "scrambled", "coded", "interleaved")
    assert against(alone, alone | {"ok": 1}, without(alone, "decoded")).status == 0
    assert verify.check_vector(alone | {"soft": np.int8(alone["soft"])}) is None
    assert "nothing to check" in against(without(alone, "decoded", "ok")).refusal
    assert "'message': missing" in against(without(vector, "message")).refusal
    assert "'soft': missing" in against(without(vector, "soft")).refusal


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"soft": "0101"}, "'soft': expected a list"),
        ({"soft": [1, 2]}, "'soft': expected 208 values, got 2"),
        ({"soft": [128] * 208}, "-128 to 127, got 128"),
        ({"soft": [0.5] * 208}, "-128 to 127, got 0.5"),
        ({"ok": "false"}, "'ok': expected true or false"),
        ({"ok": None}, "'ok': expected true or false"),
    ],
)
def test_malformed(vector, change, complaint):
    assert complaint in against(vector | change).refusal


@pytest.mark.parametrize("snr", ["nan", "inf", "-1e9"])
def test_an_snr_without_meaning(snr):
    assert "within ±100 dB" in run("vectors", "mca", "sacch", "--snr", snr).refusal
