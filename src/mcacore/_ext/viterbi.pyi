from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Code: TypeAlias = tuple[int, tuple[int, ...]]
_Bytes: TypeAlias = NDArray[np.uint8]

def encode(backend: int, code: _Code, bits: _Bytes, out: _Bytes) -> int: ...
def decode(
    backend: int, code: _Code, soft: NDArray[Any], known: NDArray[np.int8] | None, out: _Bytes
) -> None: ...
def decode_list(
    backend: int,
    code: _Code,
    soft: NDArray[Any],
    known: NDArray[np.int8] | None,
    out: _Bytes,
    penalties: NDArray[np.int64],
) -> None: ...
def quantise(
    backend: int,
    soft: NDArray[np.float32],
    magnitude_bits: int,
    out: NDArray[np.int16],
    scales: NDArray[np.float32],
) -> None: ...
def compare(
    backend: int,
    soft: NDArray[Any],
    bits: _Bytes,
    quality: NDArray[np.float32],
    count: NDArray[np.int32],
) -> None: ...
