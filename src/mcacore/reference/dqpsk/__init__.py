"""A π/4-shift DQPSK modem. Complex arrays arrive as pairs of floats."""

from mcacore.reference.dqpsk.carrier import follow
from mcacore.reference.dqpsk.symbols import detect, filter_rows, modulate, search
from mcacore.reference.dqpsk.tracks import track_bursts

__all__ = ["detect", "filter_rows", "follow", "modulate", "search", "track_bursts"]
