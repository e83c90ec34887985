"""FLEX pages, in each mode."""

from functools import partial

from mcacore import flex
from mcacore.flex.modem import MODES
from mcacore.measure.links.scoring import PAGE, Link, pages

LINKS = {
    name: Link(PAGE, partial(pages, flex, name, mode.symbol_rate)) for name, mode in MODES.items()
}
