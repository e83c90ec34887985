import numpy as np
from numpy.typing import NDArray

def running_sum(backend: int, samples: NDArray[np.float32], sums: NDArray[np.float64]) -> None: ...
def interval_means(
    backend: int,
    sums: NDArray[np.float64],
    start: float,
    step: float,
    span: int,
    means: NDArray[np.float32],
) -> None: ...
def correlate(
    backend: int,
    values: NDArray[np.float32],
    offsets: NDArray[np.int32],
    pattern: NDArray[np.float32],
    scores: NDArray[np.float32],
) -> None: ...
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
    scratch: NDArray[np.float64],
    soft: NDArray[np.int8],
) -> None: ...
