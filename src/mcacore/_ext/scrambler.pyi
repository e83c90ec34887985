import numpy as np
from numpy.typing import NDArray

def union_of_seeds(backend: int, seeds: NDArray[np.int64]) -> int: ...
def scramble_bits(
    backend: int,
    bits: NDArray[np.uint8],
    seeds: NDArray[np.int64],
    tap: int,
    out: NDArray[np.uint8],
) -> int: ...
def scramble_int8(
    backend: int, soft: NDArray[np.int8], seeds: NDArray[np.int64], tap: int, out: NDArray[np.int8]
) -> None: ...
def scramble_float(
    backend: int,
    soft: NDArray[np.float32],
    seeds: NDArray[np.int64],
    tap: int,
    out: NDArray[np.float32],
) -> None: ...
