"""Two- and four-level FSK in bursts of block-coded words: the modem under FLEX and POCSAG.

Internal. Levels are scaled so that the outer ones are +1 and -1, and times are in seconds.
"""
