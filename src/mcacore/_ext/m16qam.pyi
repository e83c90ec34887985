from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float32]
_Doubles: TypeAlias = NDArray[np.float64]
_Shorts: TypeAlias = NDArray[np.int16]

def map_bits(backend: int, bits: NDArray[np.uint8], out: _Floats) -> int: ...
def demap_float(backend: int, symbols: _Floats, weights: _Floats, out: _Floats) -> bool: ...
def demap_int8(backend: int, symbols: _Floats, weights: _Floats, out: NDArray[np.int8]) -> bool: ...
def modulate(
    backend: int,
    symbols: _Floats,
    tones: NDArray[np.uint64],
    clock: int,
    start: int,
    taps: _Floats,
    hop: int,
    block: int,
    out: _Floats,
) -> bool: ...
def modulate_int16(
    backend: int,
    symbols: _Shorts,
    pulse: _Shorts,
    samples_per_symbol: int,
    phasors: _Shorts,
    out: _Shorts,
) -> None: ...
def demodulate(
    backend: int,
    samples: _Floats,
    rows: NDArray[np.int64],
    starts: _Doubles,
    frequencies: _Doubles,
    subcarriers: _Doubles,
    taps: _Floats,
    delay: int,
    up: int,
    down: int,
    out: _Floats,
) -> bool: ...
