"""The share of blocks that our own receiver loses, by Es/N0 and fading.

Each figure is of 4,000 blocks, on one antenna, in white noise or flat Rayleigh fading. The
`outbound` and `inbound` rows are those of `mcacore ber mca --link LINK --blocks 4000`, with
`--channel rayleigh --doppler HZ`. `python -m tests.mca_link.curves` measures them all again.
"""

import math
from typing import Literal

Part = Literal["rcch1", "outbound", "inbound"]

SENSITIVITY_DBUV = 9.0
"""The level at which a receiver may have 1 % of raw bit errors (Tables 3.4-2 and 3.4-3)."""
SENSITIVITY_ESN0_DB = 14.0
"""Where ours has."""

STATIC_DB = range(2, 10)
FADED_DB = range(-4, 29, 4)
# By the largest Doppler shift in Hz. Nothing arrives at the first level of either range.
CURVES: dict[int, dict[Part, tuple[float, ...]]] = {
    0: {
        "rcch1": (1, 0.98, 0.85, 0.52, 0.16, 0.02, 0.00075, 0),
        "outbound": (1, 0.99, 0.79, 0.26, 0.021, 0.00025, 0, 0),
        "inbound": (1, 0.99, 0.9, 0.58, 0.16, 0.013, 0.0005, 0),
    },
    10: {
        "rcch1": (1, 0.95, 0.7, 0.39, 0.19, 0.079, 0.033, 0.013, 0.0048),
        "outbound": (1, 0.94, 0.67, 0.35, 0.16, 0.06, 0.018, 0.0025, 0.0013),
        "inbound": (1, 0.96, 0.71, 0.39, 0.18, 0.08, 0.033, 0.013, 0.005),
    },
    40: {
        "rcch1": (1, 0.96, 0.72, 0.41, 0.19, 0.081, 0.03, 0.011, 0.0032),
        "outbound": (1, 0.98, 0.77, 0.35, 0.095, 0.017, 0.0053, 0.001, 0.001),
        "inbound": (1, 0.96, 0.75, 0.43, 0.21, 0.085, 0.033, 0.011, 0.0055),
    },
    70: {
        "rcch1": (1, 0.97, 0.74, 0.42, 0.19, 0.079, 0.028, 0.0085, 0.0018),
        "outbound": (1, 1, 0.83, 0.34, 0.066, 0.0075, 0.001, 0, 0),
        "inbound": (1, 0.97, 0.8, 0.48, 0.21, 0.07, 0.022, 0.0095, 0.0047),
    },
}


def share_lost(part: Part, esn0_db: float, doppler_hz: float) -> float:
    """Read the curve of the nearest Doppler shift, which is straight between points on log paper.

    Beyond its end it falls tenfold in 10 dB, as the time spent in deep Rayleigh fades does.
    """
    curve = CURVES[min(CURVES, key=lambda measured: abs(measured - doppler_hz))][part]
    levels = FADED_DB if doppler_hz else STATIC_DB
    if esn0_db >= levels[-1]:
        return curve[-1] * math.pow(10, (levels[-1] - esn0_db) / 10)
    index, fraction = divmod(max(esn0_db - levels.start, 0) / levels.step, 1)
    before, after = curve[int(index) : int(index) + 2]
    return (
        math.pow(before, 1 - fraction) * math.pow(after, fraction)
        if after
        else before * (1 - fraction)
    )
