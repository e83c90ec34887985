import numpy as np
from numpy.typing import NDArray

def equalise(
    backend: int,
    symbols: NDArray[np.float32],
    scales: NDArray[np.float32],
    known: NDArray[np.float32],
    blind: NDArray[np.uint8],
    kinds: NDArray[np.int32],
    noise: NDArray[np.float32],
    steadiness: float,
    out: NDArray[np.float32],
    fits: NDArray[np.float32],
) -> None: ...
def match(
    backend: int,
    samples: NDArray[np.float32],
    turn_signs: NDArray[np.float32],
    spacing: int,
    scores: NDArray[np.float32],
) -> None: ...
