import numpy as np
from numpy.typing import NDArray

def decode(
    backend: int,
    frames: NDArray[np.uint8],
    forward_bits: int,
    lost: NDArray[np.uint8],
    noise: NDArray[np.uint16],
    memory: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None: ...
def inspect(
    backend: int, frames: NDArray[np.uint8], forward_bits: int, status: NDArray[np.uint8]
) -> None: ...
def encode(
    backend: int,
    envelopes: NDArray[np.int32],
    spectra: NDArray[np.int32],
    forward_bits: int,
    out: NDArray[np.uint8],
) -> None: ...
