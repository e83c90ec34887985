"""Fast codecs for Japan's land-radio standards.

Import what you need: `fec` and `dsp` hold the kernels; `mca`, `flex`, `pocsag`, `t86`, `t79` and
`lte` one standard each; `io` recordings and streams.
"""

from mcacore._dispatch import backend, backends, use_backend

__all__ = ["backend", "backends", "use_backend"]
__version__ = "0.2.0"
