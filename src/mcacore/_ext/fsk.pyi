import numpy as np
from numpy.typing import NDArray

def interval_means(
    backend: int,
    samples: NDArray[np.float32],
    start: float,
    step: float,
    span: int,
    means: NDArray[np.float32],
) -> None: ...
def correlate(
    backend: int,
    values: NDArray[np.float32],
    offsets: NDArray[np.int32],
    patterns: NDArray[np.float32],
    scores: NDArray[np.float32],
) -> None: ...
def best_match(
    backend: int,
    values: NDArray[np.float32],
    offsets: NDArray[np.int32],
    patterns: NDArray[np.float32],
    count: int,
) -> tuple[int, int, float]: ...
def fit_levels(
    backend: int, values: NDArray[np.float32], known: NDArray[np.float32]
) -> tuple[float, float]: ...
def fit_clock(
    backend: int,
    filtered: NDArray[np.float32],
    middle: float,
    floor: float,
    segment: int,
    step: float,
    steps: int,
) -> tuple[float, float]: ...
def restore_baseline(
    backend: int,
    values: NDArray[np.float32],
    known: NDArray[np.float32],
    levels: int,
    droop: float,
    agility: float,
    baseline: float,
    restored: NDArray[np.float32],
) -> None: ...
def soft_bits(
    backend: int,
    values: NDArray[np.float32],
    levels: int,
    scale: float,
    soft: NDArray[np.int8],
) -> None: ...
def steady_soft_bits(
    backend: int,
    samples: NDArray[np.float32],
    start: float,
    step: float,
    known: NDArray[np.float32],
    levels: int,
    scale: float,
    soft: NDArray[np.int8],
) -> bool: ...
