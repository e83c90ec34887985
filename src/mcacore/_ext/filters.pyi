from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float32]

def inspect(backend: int, values: _Floats) -> bool: ...
def mix(
    backend: int, samples: _Floats, tones: NDArray[np.uint64], clock: int, out: _Floats
) -> bool: ...
def resample(
    backend: int,
    history: _Floats,
    samples: _Floats,
    channels: int,
    tones: NDArray[np.uint64],
    clock: int,
    start: int,
    taps: _Floats,
    up: int,
    down: int,
    phase: int,
    out: _Floats,
) -> bool: ...
def resample_raw(
    backend: int,
    history: _Floats,
    raw: NDArray[np.uint8],
    format: int,
    tones: NDArray[np.uint64],
    clock: int,
    start: int,
    taps: _Floats,
    up: int,
    down: int,
    phase: int,
    out: _Floats,
) -> bool: ...
def interpolate(
    backend: int,
    history: _Floats,
    samples: _Floats,
    channels: int,
    tones: NDArray[np.uint64],
    clock: int,
    start: int,
    taps: _Floats,
    hop: int,
    block: int,
    out: _Floats,
) -> bool: ...
def channelise(
    backend: int,
    history: _Floats,
    samples: _Floats,
    start: int,
    taps: _Floats,
    hop: int,
    twiddles: _Floats,
    bins: NDArray[np.int64],
    out: _Floats,
) -> bool: ...
