import binascii
import zlib

import anycrc
import numpy as np
import pytest
from crccheck.crc import ALLCRCCLASSES

import mcacore
from mcacore import fec

# Each CRC of "123456789", as in Greg Cook's catalogue of parametrised CRC algorithms.
CATALOGUE = {
    "CRC-3/GSM": (fec.CRC(3, 0x3, 0, 0x7), 0x4),
    "CRC-5/EPC-C1G2": (fec.CRC(5, 0x09, 0x09), 0x00),
    "CRC-5/USB": (fec.CRC(5, 0x05, 0x1F, 0x1F, reflect=True), 0x19),
    "CRC-7/MMC": (fec.CRC(7, 0x09), 0x75),
    "CRC-11/FLEXRAY": (fec.CRC(11, 0x385, 0x01A), 0x5A3),
    "CRC-16/IBM-3740": (fec.CRC(16, 0x1021, 0xFFFF), 0x29B1),
    "CRC-16/SPI-FUJITSU": (fec.CRC(16, 0x1021, 0x1D0F), 0xE5CC),
    "CRC-16/RIELLO": (fec.CRC(16, 0x1021, 0xB2AA, reflect=True), 0x63D0),
    "CRC-17/CAN-FD": (fec.CRC(17, 0x1685B), 0x04F03),
    "CRC-24/OPENPGP": (fec.CRC(24, 0x864CFB, 0xB704CE), 0x21CF02),
    "CRC-32/BZIP2": (fec.CRC(32, 0x04C11DB7, 2**32 - 1, 2**32 - 1), 0xFC891918),
    "CRC-32": (fec.CRC(32, 0x04C11DB7, 2**32 - 1, 2**32 - 1, reflect=True), 0xCBF43926),
}
CRC_17 = fec.CRC(width=17, polynomial=0x1B1A5)


def long_division(crc, bits):
    value = (int("0" + "".join(map(str, bits)), 2) << crc.width) ^ (crc.init << len(bits))
    while value >> crc.width:
        value ^= (1 << crc.width | crc.polynomial) << (value.bit_length() - 1 - crc.width)
    return value ^ crc.xor_out


@pytest.mark.parametrize("name", CATALOGUE)
def test_known_answers(backend, name):
    crc, answer = CATALOGUE[name]
    order = "little" if crc.reflect else "big"
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8), bitorder=order)
    assert crc.compute_bytes(b"123456789") == answer
    assert crc.compute(bits) == answer
    assert crc.check(crc.append(bits))


@pytest.mark.parametrize("name", mcacore.backends()[:-1])
def test_long_bytes_agree_with_the_standard_library(name):
    data = np.random.default_rng(0).bytes(100_003)
    with mcacore.use_backend(name):
        for length in [*range(20), *range(250, 400, 7), len(data)]:
            part = data[:length]
            assert CATALOGUE["CRC-32"][0].compute_bytes(part) == zlib.crc32(part)
            crc_16 = CATALOGUE["CRC-16/SPI-FUJITSU"][0]
            assert crc_16.compute_bytes(part) == binascii.crc_hqx(part, 0x1D0F)


@pytest.mark.parametrize("name", mcacore.backends()[:-1])
def test_the_catalogue_agrees_with_anycrc(name):
    data = np.random.default_rng(0).bytes(1003)
    assert len(fec.CRC.names()) == 112
    with mcacore.use_backend(name):
        for title in fec.CRC.names():
            peer = anycrc.Model(title.replace("-", "", 1).replace("/", "-"))
            for part in (data, data[:13]):
                assert fec.CRC.named(title).compute_bytes(part) == peer.calc(part), title


def test_every_alias_gives_the_check_value_of_crccheck():
    for peer in (each for each in ALLCRCCLASSES if each.width() <= 64):
        for alias in peer._names:
            assert int(fec.CRC.named(alias).compute_bytes(b"123456789")) == peer.check_result()


@pytest.mark.parametrize("reflect", [False, True])
@pytest.mark.parametrize("reflect_out", [False, True])
@pytest.mark.parametrize("width", [3, 12, 32, 33, 64])
def test_a_message_in_pieces_has_the_crc_of_the_whole(backend, width, reflect, reflect_out):
    rng = np.random.default_rng(width)
    numbers = rng.integers(1, 2**width, 3, np.uint64).tolist()
    crc = fec.CRC(width, numbers[0] | 1, *numbers[1:], reflect=reflect, reflect_out=reflect_out)
    peer = anycrc.CRC(width, crc.polynomial, crc.init, reflect, reflect_out, crc.xor_out)
    data = rng.integers(256, size=(4, 300), dtype=np.uint8)
    whole = [peer.calc(row.tobytes()) for row in data]
    bits = np.unpackbits(data, axis=1, bitorder="little" if reflect else "big")
    for cut in (0, 7, 300):
        first = crc.compute_bytes(data[:, :cut])
        assert crc.compute_bytes(data[:, cut:], previous=first).tolist() == whole
        assert crc.compute(bits[:, 8 * cut :], previous=first.tolist()).tolist() == whole
    assert first.dtype == (np.uint32 if width <= 32 else np.uint64)
    frames = crc.append(bits[:, :77])
    frames[1, -1] ^= 1
    assert crc.check(frames).tolist() == [True, False, True, True]


def test_equal_crcs_are_equal_however_they_were_made():
    assert {fec.CRC.named("crc32")} == {CATALOGUE["CRC-32"][0]}
    assert fec.CRC(8, 7, reflect=True) != fec.CRC(8, 7, reflect=True, reflect_out=False)


def test_any_count_of_bits_at_any_width(backend):
    rng = np.random.default_rng(1)
    for length in range(140):
        width = length % 64 + 1
        crc = fec.CRC(width, *rng.integers(1, 2**width, 3, np.uint64))
        bits = rng.integers(2, size=(2, length))
        assert crc.compute(bits).tolist() == [long_division(crc, row) for row in bits]


def test_the_remainder_is_appended_highest_power_first(backend):
    assert "".join(map(str, CRC_17.append([1]))) == "1" + f"{0x1B1A5:017b}"


@pytest.mark.parametrize("crc", [CRC_17, fec.CRC(8, 0x07, 0x12, 0x55), fec.CRC(4, 0b0110)])
def test_check_sees_any_wrong_check_bit(backend, crc):
    good = crc.append([1, 0, 1, 1, 0])
    assert crc.check(good)
    assert not crc.check(good ^ np.eye(len(good), dtype=np.uint8)).any()
    assert not crc.check(good ^ ([0] * (len(good) - 4) + [1, 0, 1, 1]))


def test_shapes(backend):
    assert CRC_17.compute(np.ones((2, 0, 9), bool)).shape == (2, 0)
    assert CRC_17.compute(np.ones((2, 3, 9), bool)).dtype == np.uint32
    assert CRC_17.compute_bytes(np.ones((2, 3, 9), np.uint8)).shape == (2, 3)
    assert fec.CRC(8, 7, init=0x21).compute([]) == 0x21


@pytest.mark.parametrize("position", [0, 63, 64, 129])
def test_a_value_that_is_no_bit_is_found_anywhere(backend, position):
    bits = np.zeros((3, 130), np.uint8)
    bits[2, position] = 2
    with pytest.raises(ValueError, match="must be 0 or 1"):
        CRC_17.compute(bits)


def test_bad_arguments():
    with pytest.raises(ValueError, match="leave out the top term"):
        fec.CRC(17, 0x3B1A5)
    with pytest.raises(ValueError, match="width must be from 1 to 64"):
        fec.CRC(65, 1)
    with pytest.raises(ValueError, match="did you mean CRC-16/MODBUS"):
        fec.CRC.named("CRC-16/MODBOS")
    with pytest.raises(ValueError, match="no CRC of up to 64 bits"):
        fec.CRC.named("CRC-82/DARC")
    for previous in (-1, 1 << 17, np.array([1 << 17])):
        with pytest.raises(ValueError, match="previous must be from 0 to 131071"):
            CRC_17.compute([[1]], previous=previous)
    with pytest.raises(TypeError, match="previous must be an integer"):
        CRC_17.compute([[1]], previous=np.ones(1))
    with pytest.raises(ValueError, match=r"the batch's shape \(1,\)"):
        CRC_17.compute([[1]], previous=[1, 2])
    with pytest.raises(TypeError, match="integer or bool"):
        CRC_17.compute(np.ones(8))
    with pytest.raises(TypeError, match="bytes or a uint8 array"):
        CRC_17.compute_bytes(np.ones(8, np.uint16))
    with pytest.raises(ValueError, match="17 check bits"):
        CRC_17.check([1, 0])
