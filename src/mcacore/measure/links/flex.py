"""FLEX pages, in each mode."""

from functools import partial

from mcacore import flex
from mcacore.measure.links.scoring import PAGE, Link, pages

_SYMBOL_RATES = {"1600/2": 1600, "3200/2": 3200, "3200/4": 1600, "6400/4": 3200}

LINKS = {mode: Link(PAGE, partial(pages, flex, mode, rate)) for mode, rate in _SYMBOL_RATES.items()}
