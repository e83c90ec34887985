"""Reads pcap and pcapng files through tshark, and turns their frames into events."""

from mcacore.lte.capture.reader import read_capture
from mcacore.lte.capture.tshark import DamagedCaptureError

__all__ = ["DamagedCaptureError", "read_capture"]
