import numpy as np
from numpy.typing import NDArray

from mcacore.reference.dqpsk.bursts import Layout

def modulate(
    backend: int, bits: NDArray[np.uint8], phase: int, symbols: NDArray[np.float32]
) -> int: ...
def filter_rows(
    backend: int,
    samples: NDArray[np.float32],
    starts: NDArray[np.float64],
    frequencies: NDArray[np.float64],
    bank: NDArray[np.float32],
    stride: int,
    out: NDArray[np.float32],
    lines: NDArray[np.float32],
) -> None: ...
def search(
    backend: int,
    samples: NDArray[np.float32],
    words: NDArray[np.float32],
    scores: NDArray[np.float32],
) -> None: ...
def detect(
    backend: int,
    symbols: NDArray[np.float32],
    soft: NDArray[np.float32],
    power: NDArray[np.float32],
    noise: NDArray[np.float32],
    drifts: NDArray[np.float32],
) -> None: ...
def follow(
    backend: int,
    samples: NDArray[np.float32],
    origin: float,
    last: bool,
    bank: NDArray[np.float32],
    words: NDArray[np.float32],
    word_at: int,
    mirrored: bool,
    lock: NDArray[np.float64],
    soft: NDArray[np.float32],
    slots: NDArray[np.float64],
) -> tuple[int, bool]: ...
def track_bursts(
    backend: int,
    samples: NDArray[np.float32],
    origin: float,
    steps: int,
    wary: bool,
    bank: NDArray[np.float32],
    words: NDArray[np.float32],
    layout: Layout,
    progress: NDArray[np.float64],
    tracks: NDArray[np.float64],
    table: NDArray[np.float64],
    soft: NDArray[np.int8],
    fits: NDArray[np.float32],
) -> tuple[int, int | None]: ...
