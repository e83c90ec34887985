"""The sound file of `encode t86 --speech`."""

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp, t86
from mcacore.errors import InputError
from mcacore.io import open_recording

_LONGEST_SPEECH_S = 1800


def read_speech(path: str) -> NDArray[np.float32]:
    """A sound file, as 16 kHz mono."""
    try:
        recording = open_recording(path)
    except InputError as error:  # its cure may name options that here describe the output
        cause = str(error).partition(";")[0]
        raise InputError(f"{cause}; --speech takes a PCM WAV or FLAC file") from None
    with recording:
        limit = round(_LONGEST_SPEECH_S * recording.sample_rate)
        resampler = dsp.Resampler(
            recording.sample_rate, t86.SPEECH_RATE, bandwidth=14_000, stopband=16_000
        )
        pieces, length = [], 0
        for block in recording.blocks():
            length += block.shape[-1]
            if block.ndim != 1 or length > limit:
                raise InputError(
                    f"{path}: speech must be mono or stereo, and at most {_LONGEST_SPEECH_S} s long"
                )
            mono = (block.real + block.imag) / 2 if recording.is_complex else block
            pieces.append(resampler.feed(np.nan_to_num(mono).clip(-1, 1)))
    if not length:
        raise InputError(f"{path} holds no sound")
    return np.concatenate([*pieces, resampler.flush()], dtype=np.float32)
