"""Cython kernels. They trust their arguments: call them through `fec` and `dsp`."""
