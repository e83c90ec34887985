"""Recordings and streams: one reader for all that SDR programs save or send, and writers."""

from mcacore.io.opening import open_recording
from mcacore.io.recording import Recording
from mcacore.io.sources import RecordingWarning
from mcacore.io.writing import AudioWriter, write_recording

__all__ = ["AudioWriter", "Recording", "RecordingWarning", "open_recording", "write_recording"]
