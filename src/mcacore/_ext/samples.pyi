import numpy as np
from numpy.typing import NDArray

def convert(
    backend: int,
    raw: NDArray[np.uint8],
    format: int,
    weight: float,
    clock: int,
    level: NDArray[np.float64],
    sums: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None: ...
def condition(
    backend: int,
    state: NDArray[np.float64],
    values: NDArray[np.float32],
    channels: int,
    largest: float,
    removes_dc: bool,
    last: bool,
) -> int: ...
def discriminate(
    backend: int,
    previous: NDArray[np.float32],
    samples: NDArray[np.float32],
    scale: float,
    out: NDArray[np.float32],
) -> bool: ...
