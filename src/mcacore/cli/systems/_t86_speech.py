"""The sound files of `decode t86 --audio` and `encode t86 --speech`."""

import os
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp, t86
from mcacore.errors import InputError
from mcacore.io import AudioWriter, open_recording
from mcacore.t86.speech import ends_broadcast

_LONGEST_SPEECH_S = 1800


class SpeechFiles:
    """One file for all the speech, or in a folder one for each broadcast."""

    def __init__(self, place: str) -> None:
        self._decoder = t86.SpeechDecoder()
        self._folder = place if _names_folder(place) else None
        self._writer = None if self._folder else AudioWriter(place, t86.SPEECH_RATE)
        if self._folder:
            os.makedirs(self._folder, exist_ok=True)

    def write(self, records: list[dict[str, Any]]) -> None:
        start = 0
        for stop, record in enumerate(records, 1):
            if ends_broadcast(record):
                self._append(records[start:stop])
                start = stop
                if self._folder:
                    self.close()
        self._append(records[start:])

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _append(self, records: list[dict[str, Any]]) -> None:
        audio = self._decoder.feed(records)
        if len(audio):
            self._writer = self._writer or AudioWriter(self._free_name(), t86.SPEECH_RATE)
            self._writer.write(audio)

    def _free_name(self) -> str:
        names = (os.path.join(self._folder or "", f"broadcast_{n:03}.wav") for n in count(1))
        return next(name for name in names if not os.path.lexists(name))


def _names_folder(place: str) -> bool:
    if place == "-" or os.path.isdir(place):
        return place != "-"
    return not os.path.exists(place) and not os.path.splitext(place)[1]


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
