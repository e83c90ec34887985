"""The four modes, and a frame's symbols on the air (RCR STD-43 2.1, 3.1 to 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcacore.fec.bch import bch_31_21
from mcacore.phy.paging.burst import Layout, pattern_levels, word_bits
from mcacore.phy.paging.kernels import Floats
from mcacore.phy.paging.modulator import Run

DEVIATION = 4800
SYNC_RATE = 1600  # sync 1 and the frame information word are always sent at 1600/2
FRAME_SECONDS = 1.875
FRAMES_PER_CYCLE = 128
FRAMES_PER_HOUR = 15 * FRAMES_PER_CYCLE
BLOCKS = 11
BLOCK_SECONDS = 0.16
BLOCK_WORDS = 8
PHASE_WORDS = BLOCKS * BLOCK_WORDS

DOTTING_BITS = 32  # before the A code. Bursts often lack them, so a frame's layout starts after.
SYNC_BITS = 80
CLOCK_ERROR = 1.5e-3
LARGEST_CLOCK_ERROR = 0.012  # further off, sync 1 is hardly found

RESYNC_CODE = 0xCB20
RESERVED_CODES = (
    *(0xDD4B, 0x163B, 0xB383, 0x6341, 0x1BE2, 0x2C86),
    *(0xA5E8, 0x928C, 0x6E98, 0xBE5A, 0xF19D),
)
_C = 0xED84  # the pattern in sync 2


def sync_levels(code: int) -> Floats:
    """Sync 1 after its dotting: A, 5555, inverted A. `code` is the half of A that varies."""
    a = code << 16 | 0x5939
    return pattern_levels(a << 48 | 0x5555 << 32 | a ^ 0xFFFFFFFF, SYNC_BITS)


@dataclass(frozen=True)
class Mode:
    """A bit rate and a number of levels."""

    name: str
    code: int
    symbol_rate: int
    levels: int
    phases: str
    sync2_dotting: int

    @cached_property
    def layout(self) -> Layout:
        """A frame from its A code on.

        Words are listed phase by phase. The last is the frame information word, by the signs of
        its symbols; where a bit lasts two symbols, by the first.
        """
        dots = np.resize(np.array([1, -1], np.float32), self.sync2_dotting)
        c, inverted_c = (pattern_levels(bits, 16, self.levels) for bits in (_C, _C ^ 0xFFFF))
        sync1 = np.append(sync_levels(self.code), np.zeros(32)).repeat(self._symbols_per_sync_bit)
        header = np.concatenate([sync1, dots, c, -dots, inverted_c])
        training = np.pad(header.astype(np.float32), (0, BLOCKS * self.block_symbols))
        places = np.arange(PHASE_WORDS * 32 * len(self.phases)) + len(header) * self.levels // 2
        by_phase = places.reshape(BLOCKS, 32, BLOCK_WORDS, -1).transpose(3, 0, 2, 1)
        symbols = np.arange(len(header))[self.frame_word_symbols][:: self._symbols_per_sync_bit]
        positions = np.vstack([by_phase.reshape(-1, 32), symbols * self.levels // 2])
        return Layout(self.symbol_rate, self.levels, DEVIATION, training, positions, CLOCK_ERROR)

    @property
    def block_symbols(self) -> int:
        return round(BLOCK_SECONDS * self.symbol_rate)

    @property
    def frame_word_symbols(self) -> slice:
        """Where the frame information word lies in the layout."""
        return slice(
            SYNC_BITS * self._symbols_per_sync_bit, (SYNC_BITS + 32) * self._symbols_per_sync_bit
        )

    def carries_sign(self, phase: str) -> bool:
        """Whether a phase is the first bit of its symbols."""
        return self.levels == 2 or self.phases.index(phase) % 2 == 0

    def run(self, frame_word: int, phases: Sequence[Sequence[int]]) -> Run:
        """A whole frame, from the data of its frame information word and each phase's words."""
        levels = self.layout.modulate(np.concatenate([*phases, [frame_word]]))
        bits = word_bits(bch_31_21.encode(frame_word))
        levels[self.frame_word_symbols] = (2.0 * bits - 1).repeat(self._symbols_per_sync_bit)
        dotting = pattern_levels(0xAAAAAAAA, DOTTING_BITS).repeat(self._symbols_per_sync_bit)
        return Run(DEVIATION * np.append(dotting, levels), self.symbol_rate)

    @property
    def _symbols_per_sync_bit(self) -> int:
        return self.symbol_rate // SYNC_RATE


MODES = {
    mode.name: mode
    for mode in (
        Mode("1600/2", 0x78F3, 1600, 2, "A", sync2_dotting=4),
        Mode("3200/2", 0x84E7, 3200, 2, "AC", sync2_dotting=24),
        Mode("3200/4", 0x4F97, 1600, 4, "AC", sync2_dotting=12),
        Mode("6400/4", 0x215F, 3200, 4, "ABCD", sync2_dotting=32),
    )
}


def resync_run() -> Run:
    """One frame's length of emergency resynchronisation (3.2.1), rounded up to whole patterns."""
    pattern = np.append(pattern_levels(0xAAAA, 16), sync_levels(RESYNC_CODE))
    return Run(DEVIATION * np.tile(pattern, 32), SYNC_RATE)
