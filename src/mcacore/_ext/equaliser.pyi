from typing import Any

import numpy as np
from numpy.typing import NDArray

def fit_pilots(
    backend: int,
    received: NDArray[np.float32],
    tables: tuple[NDArray[Any], ...],
    fits: NDArray[np.float64],
) -> None: ...
def equalise(
    backend: int,
    received: NDArray[np.float32],
    tables: tuple[NDArray[Any], ...],
    soft_scale: float,
    soft: NDArray[np.int8],
    estimates: NDArray[np.float64],
    symbols: NDArray[np.float32],
    weights: NDArray[np.float32],
) -> None: ...
