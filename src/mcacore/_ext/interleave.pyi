import numpy as np
from numpy.typing import NDArray

def gather(
    backend: int,
    values: NDArray[np.uint8],
    value_bytes: int,
    indices: NDArray[np.int32],
    out: NDArray[np.uint8],
) -> None: ...
def words_to_bits(backend: int, words: NDArray[np.uint32], out: NDArray[np.uint8]) -> None: ...
def bits_to_words(backend: int, bits: NDArray[np.uint8], out: NDArray[np.uint32]) -> int: ...
