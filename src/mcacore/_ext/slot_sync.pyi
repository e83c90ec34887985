from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float32]
_Doubles: TypeAlias = NDArray[np.float64]
_Stream: TypeAlias = tuple[_Floats, _Floats, int, _Floats, int]

def learn_dc(backend: int, stream: _Stream, first: int, levels: _Doubles, dc: _Floats) -> None: ...
def search(
    backend: int,
    stream: _Stream,
    taps: _Floats,
    templates: _Floats,
    spacing: float,
    least_score: float,
    first: int,
    step: int,
    windows: int,
    positions: _Doubles,
) -> int: ...
def measure(
    backend: int,
    stream: _Stream,
    pulse: _Floats,
    known: _Floats,
    positions: _Doubles,
    symbols: _Floats,
    verdicts: _Doubles,
) -> None: ...
def track(
    backend: int,
    stream: _Stream,
    pulse: _Floats,
    known: _Floats,
    state: _Doubles,
    last_start: float,
    symbols: _Floats,
    positions: _Doubles,
    matches: _Doubles,
) -> int: ...
