"""Recordings and streams: one reader for all that SDR programs save or send, and writers."""

from typing import TYPE_CHECKING

from mcacore._lazy import on_first_use
from mcacore.io.opening import open_recording
from mcacore.io.recording import Recording
from mcacore.io.sources import RecordingWarning

if TYPE_CHECKING:
    from mcacore.io.writing import AudioWriter, write_recording
else:
    __getattr__, __dir__ = on_first_use(__name__, {"writing": ["AudioWriter", "write_recording"]})

__all__ = ["AudioWriter", "Recording", "RecordingWarning", "open_recording", "write_recording"]
