"""POCSAG pages, at each bit rate."""

from functools import partial

from mcacore import pocsag
from mcacore.measure.links.scoring import PAGE, Link, pages

LINKS = {
    str(rate): Link(PAGE, partial(pages, pocsag, f"POCSAG{rate}", rate))
    for rate in (1200, 512, 2400)
}
