import numpy as np
from numpy.typing import NDArray

def over_bits(
    backend: int,
    model: tuple[int, int, int, bool],
    bits: NDArray[np.uint8],
    count: int,
    out: NDArray[np.uint32],
) -> int: ...
def over_bytes(
    backend: int,
    model: tuple[int, int, int, bool],
    data: NDArray[np.uint8],
    out: NDArray[np.uint32],
) -> None: ...
