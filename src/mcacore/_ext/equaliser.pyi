import numpy as np
from numpy.typing import NDArray

def equalise(
    backend: int,
    received: NDArray[np.float32],
    places: NDArray[np.int64],
    known: NDArray[np.float32],
    bounds: NDArray[np.int64],
    basis: NDArray[np.float64],
    shrinks: NDArray[np.float64],
    penalties: NDArray[np.float64],
    shapes: NDArray[np.float32],
    data_energies: NDArray[np.float64],
    data_places: NDArray[np.int64],
    soft_scale: float,
    soft: NDArray[np.int8],
    estimates: NDArray[np.float64],
    symbols: NDArray[np.float32],
    weights: NDArray[np.float32],
) -> None: ...
