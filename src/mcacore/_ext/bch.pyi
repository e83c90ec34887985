import numpy as np
from numpy.typing import NDArray

def encode(backend: int, data: NDArray[np.uint32], words: NDArray[np.uint32]) -> int: ...
def decode(
    backend: int, words: NDArray[np.uint32], data: NDArray[np.uint32], errors: NDArray[np.int8]
) -> None: ...
def decode_soft(
    backend: int,
    soft: NDArray[np.int8],
    data: NDArray[np.uint32],
    runner_up: NDArray[np.uint32],
    cost: NDArray[np.float32],
    margin: NDArray[np.float32],
) -> None: ...
