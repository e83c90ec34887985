"""Error-control coding on batches of frames."""

from mcacore.fec.scrambler import pn9, scramble, scramble_soft

__all__ = ["pn9", "scramble", "scramble_soft"]
