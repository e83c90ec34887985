"""The blind search for slots: first their sync symbols, then their pilots.

`find_sync` gives rough positions, `identify` tells the format and whether I and Q are swapped, and
`examine` equalises what is there. A position is a start in samples and a carrier error.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.mca import modem
from mcacore.mca.modem import SAMPLE_RATE, Complex, SlotFormat
from mcacore.phy.m16qam_slots import slot_sync
from mcacore.phy.m16qam_slots.equaliser import Equalised, Equaliser, Fading
from mcacore.phy.m16qam_slots.slot_sync import SYMBOL_SAMPLES, Doubles, Reception, SyncPattern

MARGIN = slot_sync.PULSE_REACH + 2 * SYMBOL_SAMPLES  # read on either side of what is examined

# Shares of the energy that the sync symbols must explain.
_LEAST_SCORE = 0.5  # in the search, whose grid of times and frequencies is coarse
LEAST_MATCH = 0.66  # once both are corrected; noise does so once in 140,000 tries

# Of `Found.evidence`, which takes in the pilots. A steady signal reaches it at about 0 dB.
LEAST_EVIDENCE = 0.9

_TEMPLATE_SPACING = 700  # Hz, which covers +-4.2 kHz

# The sync symbols make a real waveform, so a mirrored spectrum has the same ones.
SYNC = modem.OUTBOUND.known[:3]

# The channels among which the equaliser chooses: Doppler shift in Hz, delay spread in seconds.
_CHANNELS = [
    *(Fading(doppler, 0.5e-6) for doppler in (2, 15, 40, 80)),
    *(Fading(doppler, 5e-6) for doppler in (5, 35, 80)),
    Fading(60, 15e-6),
    Fading(210, 3e-6),
]


class Found(NamedTuple):
    """Slots of one format. `received` has their spectrum the right way round."""

    format: SlotFormat
    positions: Doubles
    mirrored: NDArray[np.bool_]
    received: Complex
    slots: Equalised

    @property
    def evidence(self) -> Doubles:
        """Each slot's log-likelihood against being noise, per sync or pilot sub-symbol."""
        return _evidence(self.slots.fit, self.format)

    def take(self, rows: NDArray[np.intp]) -> "Found":
        """Some of the slots. If they are all, they keep their order."""
        if len(rows) == len(self.positions):
            return self
        chosen = Equalised._make(part[rows] for part in self.slots)
        parts = self.positions[rows], self.mirrored[rows], self.received[rows]
        return Found(self.format, *parts, chosen)


class Run(NamedTuple):
    """Slots of one format, with the number of each, and in which half of that it starts."""

    found: Found
    number: NDArray[np.int64]
    subslot: NDArray[np.int64]


def _evidence(fit: Doubles, format: SlotFormat) -> Doubles:
    return fit / np.count_nonzero(format.known)


def length(format: SlotFormat) -> int:
    """Samples from the first symbol to the last."""
    return (format.symbols - 1) * SYMBOL_SAMPLES


def search_end(reception: Reception, format: SlotFormat, last: bool) -> int:
    """A slot in any window that starts before this sample can be examined by now."""
    needed = length(modem.SUBSLOT) if last else slot_sync.WINDOW + length(format) + MARGIN
    return reception.ready - needed


def mirror(symbols: Complex) -> Complex:
    """Sub-symbols as they are when I and Q are swapped, or back again."""
    return np.conjugate(symbols.take([3, 2, 1, 0], axis=-1))


@cache
def equaliser(format: SlotFormat) -> Equaliser:
    """For every channel from a still one to a fast car's at 1.5 GHz."""
    return Equaliser(
        format.known, format.data_cells, modem.SYMBOL_RATE, modem.SUBCARRIERS, _CHANNELS
    )


@cache
def sync_pattern() -> SyncPattern:
    """The sync symbols, which all three formats share."""
    shaper = modem.m16qam()
    waveform = shaper.modulate(SYNC).real
    return SyncPattern(waveform, shaper.delay, _TEMPLATE_SPACING / SAMPLE_RATE, _LEAST_SCORE)


def find_sync(reception: Reception, windows: range) -> tuple[Doubles, Doubles, NDArray[np.int64]]:
    """Positions of likely sync symbols in the windows that start at these samples.

    Also returns how well each matches, and the index of its window, which never falls.
    """
    coarse = reception.search(sync_pattern(), windows)
    window = (coarse[:, 0].astype(np.int64) - windows.start) // windows.step
    _, corrected = reception.measure(coarse, SYNC)
    measured, corrected = reception.measure(corrected, SYNC)
    kept = (measured.matches >= LEAST_MATCH) & (abs(corrected - coarse)[:, 0] < SYMBOL_SAMPLES)
    return corrected[kept], measured.matches[kept], window[kept]


def identify(
    reception: Reception, positions: Doubles, formats: Sequence[SlotFormat]
) -> tuple[NDArray[np.intp], NDArray[np.bool_], Doubles]:
    """Try the pilots of each format at each position, both plain and mirrored.

    Returns the index of the best format, whether it is mirrored, and its lead in evidence over the
    next best reading. The last of the formats must be the longest.
    """
    seen = reception.measure(positions, formats[-1].known)[0].symbols
    ways = seen, mirror(seen)
    evidence = [_evidence(equaliser(format).fit(way), format) for format in formats for way in ways]
    best = np.argmax(evidence, axis=0)
    ranked = np.sort(evidence, axis=0)
    return best // 2, best % 2 == 1, ranked[-1] - ranked[-2]


def examine(
    reception: Reception, positions: Doubles, format: SlotFormat, mirrored: NDArray[np.bool_]
) -> Found:
    """Refine positions with the help of the pilots, and equalise the slots there."""
    refined = reception.measure(positions, format.known)[1]
    if is_any_mirrored := mirrored.any():
        refined[mirrored] = reception.measure(positions[mirrored], mirror(format.known))[1]
    received = reception.measure(refined, format.known)[0].symbols
    if is_any_mirrored:
        received[mirrored] = mirror(received[mirrored])
    return Found(format, refined, mirrored, received, equaliser(format).equalise(received))
