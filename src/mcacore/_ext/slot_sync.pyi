import numpy as np
from numpy.typing import NDArray

def remove_dc(backend: int, samples: NDArray[np.float32], level: NDArray[np.float64]) -> None: ...
def correlate(
    backend: int,
    samples: NDArray[np.float32],
    templates: NDArray[np.float32],
    scores: NDArray[np.float32],
) -> None: ...
def measure(
    backend: int,
    samples: NDArray[np.float32],
    origin: int,
    pulse: NDArray[np.float32],
    known: NDArray[np.float32],
    positions: NDArray[np.float64],
    symbols: NDArray[np.float32],
    verdicts: NDArray[np.float64],
) -> None: ...
def track(
    backend: int,
    samples: NDArray[np.float32],
    origin: int,
    pulse: NDArray[np.float32],
    known: NDArray[np.float32],
    state: NDArray[np.float64],
    least_match: float,
    patience: int,
    last_start: float,
    symbols: NDArray[np.float32],
    positions: NDArray[np.float64],
    matches: NDArray[np.float64],
) -> int: ...
