"""The ITU-T G.722.1 speech codec."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mcacore.reference import g7221_tables as tables

BAD, COLLIDED = 1, 2
SYMBOLS = {
    id(code): {word: symbol for symbol, word in code.items()}
    for code in tables.ENVELOPE_CODES + tables.VECTOR_CODES
}


@dataclass
class Frame:
    envelope: list[int]
    rate_index: int
    categories: list[int]
    levels: dict[int, list[int]] = field(default_factory=dict)  # of each band that has bits


@dataclass
class Cursor:
    """Walks a frame from the front and, once past `forward_bits`, from both ends in turn."""

    bits: NDArray[np.uint8]
    forward_bits: int
    forward: int = 0
    back: int = 0
    backwards: bool = False

    def order(self, categories: list[int]) -> list[int]:
        bands = [band for band in range(14) if categories[band] < 7]
        return sorted(bands, key=categories.__getitem__) if self.forward_bits else bands

    def start_band(self) -> None:
        if self.forward_bits and self.forward >= self.forward_bits:
            self.backwards = not self.backwards

    def advance(self) -> int:
        if self.forward + self.back == len(self.bits):
            raise EOFError
        if self.backwards:
            word, bit = divmod(self.back, 16)
            self.back += 1
            return len(self.bits) - 16 * (word + 1) + bit
        self.forward += 1
        return self.forward - 1

    def collided(self) -> bool:
        return self.forward > len(self.bits) - 16 * -(-self.back // 16)

    def read(self, count: int) -> str:
        return "".join(str(self.bits[self.advance()]) for _ in range(count))

    def read_symbol(self, code: tables.Code) -> tuple[int, ...]:
        symbols, word = SYMBOLS[id(code)], ""
        while word not in symbols:
            word += self.read(1)
        return symbols[word]

    def write(self, bits: str) -> None:
        for bit in bits:
            self.bits[self.advance()] = int(bit)


def cost(categories: list[int]) -> int:
    return sum(tables.NOMINAL_BITS[category] for category in categories)


def allocate(envelope: list[int], available: int) -> list[list[int]]:
    """The categories for each of the 16 rate indices. ValueError if no band can change."""
    budget = available if available <= 320 else 320 + 5 * (available - 320) // 8
    for offset in range(38, -26, -1):
        fine = [min(max((offset - power) // 2, 0), 7) for power in envelope]
        if cost(fine) >= budget - 32:
            break
    coarse = list(fine)
    changes: list[int] = []
    for _ in range(15):
        if cost(fine) + cost(coarse) <= 2 * budget:
            _, band = min((offset - envelope[r] - 2 * fine[r], r) for r in range(14) if fine[r])
            fine[band] -= 1
            changes.insert(0, band)
        else:
            _, band = max(
                (offset - envelope[r] - 2 * coarse[r], r) for r in range(14) if coarse[r] < 7
            )
            coarse[band] += 1
            changes.append(band)
    return [[fine[r] + changes[:rate].count(r) for r in range(14)] for rate in range(16)]


def read_header(cursor: Cursor) -> Frame:
    envelope = [int(cursor.read(5), 2)]
    for code in tables.ENVELOPE_CODES:
        envelope.append(envelope[-1] + cursor.read_symbol(code)[0])
    if min(envelope) < -8 or max(envelope) > 31:
        raise ValueError("envelope out of range")
    rate = int(cursor.read(4), 2)
    return Frame(envelope, rate, allocate(envelope, len(cursor.bits) - cursor.forward)[rate])


def read_band(cursor: Cursor, category: int) -> list[int]:
    levels: list[int] = []
    while len(levels) < 20:
        for level in cursor.read_symbol(tables.VECTOR_CODES[category]):
            levels.append(-level if level and cursor.read(1) == "0" else level)
    return levels


def read_frame(bits: NDArray[np.uint8], forward_bits: int) -> tuple[Frame | None, int]:
    cursor = Cursor(bits, forward_bits)
    try:
        frame = read_header(cursor)
    except ValueError:
        return None, BAD
    try:
        for band in cursor.order(frame.categories):
            cursor.start_band()
            frame.levels[band] = read_band(cursor, frame.categories[band])
        ends_properly = bool(bits[cursor.forward :].all())
    except EOFError:
        frame.categories = [frame.categories[r] if r in frame.levels else 7 for r in range(14)]
        ends_properly = frame.rate_index == 15
    if forward_bits:
        return frame, COLLIDED * cursor.collided()
    return (frame, 0) if ends_properly else (None, BAD)


def header_bits(envelope: list[int], rate_index: int) -> str:
    steps = [tables.ENVELOPE_CODES[r][(envelope[r + 1] - envelope[r],)] for r in range(13)]
    return f"{envelope[0]:05b}{''.join(steps)}{rate_index:04b}"


def band_bits(levels: list[int], category: int) -> str:
    bits, length = "", tables.VECTOR_LENGTH[category]
    for first in range(0, 20, length):
        vector = levels[first : first + length]
        bits += tables.VECTOR_CODES[category][tuple(map(abs, vector))]
        bits += "".join("1" if level > 0 else "0" for level in vector if level)
    return bits


def write_frame(frame: Frame, bits: NDArray[np.uint8], forward_bits: int) -> bool:
    bits[:] = 1
    cursor = Cursor(bits, forward_bits)
    cursor.write(header_bits(frame.envelope, frame.rate_index))
    try:
        for band in cursor.order(frame.categories):
            cursor.start_band()
            cursor.write(band_bits(frame.levels[band], frame.categories[band]))
    except EOFError:
        return False
    return not cursor.collided()


def noise_signs(history: NDArray[np.uint16]) -> list[int]:
    word = (int(history[-1]) + int(history[-4])) % 65536
    word = (word + (word >= 32768)) % 65536
    history[:] = [*history[1:], word]
    return [1 if word >> bit & 1 else -1 for bit in range(10)]


def dequantise(frame: Frame, noise: NDArray[np.uint16]) -> NDArray[np.float64]:
    spectrum = np.zeros((32, 10))
    for band, category in enumerate(frame.categories):
        levels = np.array(frame.levels.get(band, [0] * 20), int).reshape(2, 10)
        for half, values in zip(levels, spectrum[2 * band : 2 * band + 2], strict=True):
            if category < 7:
                values[:] = np.sign(half) * [tables.LEVELS[category][abs(n)] for n in half] / 4096
            if category >= 5:
                signs = noise_signs(noise)[: np.count_nonzero(half == 0)]
                values[half == 0] = np.multiply(signs, tables.NOISE_GAIN[category])
            values *= 2 ** (1 + frame.envelope[band] / 2)
    return spectrum.ravel()


@cache
def basis() -> NDArray[np.float64]:
    m, n = np.arange(320)[:, None], np.arange(640)
    window = np.sqrt(2 / 320) * np.sin(np.pi * (n + 0.5) / 640)
    return np.array(window * np.cos(np.pi * (n - 159.5) * (m + 0.5) / 320))


def quantise(scaled: list[int], category: int) -> list[int]:
    step = round(4096 * 2 ** (category / 2 - 1.5))
    rounding = round(step * tables.ROUNDING[category])
    levels: list[int] = []
    while len(levels) < 20:
        values = scaled[len(levels) :][: tables.VECTOR_LENGTH[category]]
        for top in reversed(range(len(tables.LEVELS[category]))):
            vector = tuple(min((abs(value) + rounding) // step, top) for value in values)
            if vector in tables.VECTOR_CODES[category]:
                break
        levels += [n if value > 0 else -n for n, value in zip(vector, values, strict=True)]
    return levels


def encode_frame(
    envelope: list[int], scaled: NDArray[np.int32], bits: NDArray[np.uint8], forward_bits: int
) -> None:
    choices = allocate(envelope, len(bits) - len(header_bits(envelope, 0)))
    for _ in range(100):
        for rate_index, categories in enumerate(choices):
            levels = {
                band: quantise(scaled[20 * band : 20 * band + 20].tolist(), category)
                for band, category in enumerate(categories)
                if category < 7
            }
            if write_frame(Frame(envelope, rate_index, categories, levels), bits, forward_bits):
                return
        scaled = scaled - np.fix(scaled / 20).astype(np.int32)
    bits[:] = 1


def decode(
    frames: NDArray[np.uint8],
    forward_bits: int,
    lost: NDArray[np.uint8],
    noise: NDArray[np.uint16],
    memory: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    substitute, overlap = memory
    for row, bits in enumerate(np.unpackbits(frames, axis=1)):
        frame = None if lost[row] else read_frame(bits, forward_bits)[0]
        spectrum = dequantise(frame, noise) if frame else substitute
        block = spectrum @ basis()
        out[row] = block[:320] + overlap
        overlap[:] = block[320:]
        substitute[:] = spectrum if frame else 0


def inspect(frames: NDArray[np.uint8], forward_bits: int, status: NDArray[np.uint8]) -> None:
    status[:] = [read_frame(bits, forward_bits)[1] for bits in np.unpackbits(frames, axis=1)]


def encode(
    envelopes: NDArray[np.int32],
    spectra: NDArray[np.int32],
    forward_bits: int,
    out: NDArray[np.uint8],
) -> None:
    frames = np.unpackbits(out, axis=1)
    for envelope, scaled, bits in zip(envelopes, spectra, frames, strict=True):
        encode_frame(envelope.tolist(), scaled, bits, forward_bits)
    out[:] = np.packbits(frames, axis=1)
