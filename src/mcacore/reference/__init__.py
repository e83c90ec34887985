"""A slow, obvious twin of every kernel in `_ext`, under the same module and function name.

`MCACORE_BACKEND=reference` runs the library on these, and `mcacore verify` compares the two.
"""
