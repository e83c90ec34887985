"""Cython kernels. They trust their arguments: call them through `fec`, `dsp` and `phy`."""
