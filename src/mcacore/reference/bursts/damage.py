"""Signs that samples were lost within a voice burst, or came at the wrong rate."""

from math import sqrt

import numpy as np

from mcacore.reference.bursts.burst import CELLS, Burst, Real, Timing

SURE, HARMLESS_MISFIT = 5, 0.03
NEXT_FEW, ALARM, ALLOWANCE = 4, 15, 2.5
SEAM_NOISES, LEAST_SEAM, BROAD, SEAM_CELLS = 14, 0.005, 8, 5
WRONG_NOISES, WRONG_SYMBOL, CLICK_CELLS = 10, 2.5, 4


def is_stretched(timing: Timing, at_ends: float) -> bool:
    return abs(timing.stretch) > max(at_ends / (CELLS / 2), SURE * sqrt(timing.stretch_variance))


def has_bad_stretch(uncoded: Real, misfit: Real, noise: float) -> bool:
    excess = 0.0
    for cell in range(CELLS):
        is_watched = uncoded[cell] or (cell >= NEXT_FEW and uncoded[cell - NEXT_FEW])
        excess = max(excess + misfit[cell] / noise - ALLOWANCE, 0) if is_watched else 0
        if excess > ALARM:
            return True
    return False


def has_seam(uncoded: Real, misfit: Real, usual: float) -> bool:
    peak = float(np.max(uncoded * misfit))
    is_narrow = np.count_nonzero(misfit > peak / BROAD) <= SEAM_CELLS
    return bool(is_narrow and peak > max(SEAM_NOISES * usual, LEAST_SEAM))


def is_torn(burst: Burst, form: np.void, usual: float) -> bool:
    misfit = burst.strengths * (abs(burst.errors) ** 2 + burst.doubt)
    noise = max(usual, HARMLESS_MISFIT, misfit.reshape(4, -1).mean(axis=1).min())
    wrong_cells = int(np.count_nonzero(misfit > max(WRONG_NOISES * noise, WRONG_SYMBOL)))
    return (
        has_bad_stretch(form["uncoded"], misfit, noise)
        or has_seam(form["uncoded"], misfit, usual)
        or wrong_cells > CLICK_CELLS
    )
