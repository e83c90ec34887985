"""The seven channel codings (4.2.6)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from mcacore import fec
from mcacore.fec import ChannelCoding
from mcacore.fec.stages import (
    BlockInterleave,
    Complement,
    Convolutional,
    Crc,
    InsertZeros,
    Permute,
    Scramble,
    Stage,
)
from mcacore.mca.assumptions import DEFAULT, Assumptions

SEEDS = 512  # the scrambler starts from the low nine bits of an LCN (Table 4.2-8)

_CRC_5 = (5, 4, 0)
_CRC_16 = (16, 15, 12, 11, 10, 8, 7, 6, 5, 3, 2, 0)
_CRC_17 = (17, 16, 15, 13, 12, 8, 7, 5, 2, 0)
_K5 = Convolutional(delays=((0, 3, 4), (0, 1, 2, 4)))
_K6 = Convolutional(delays=((0, 1, 3, 5), (0, 2, 3, 4, 5)))


def _with_interleaving() -> Mapping[str, ChannelCoding]:
    """The codings by name, with their interleaving. Those of a call's own channels take a seed,
    which by default is its LCN's low nine bits.

    `cac_outbound` is RCCH2 and then the message. It stops short of the interleaving, which mixes
    the two blocks of a slot; SACCH has none.
    """
    whole = dict(block_codings(DEFAULT))
    for name in ("rcch1", "cac_inbound", "facch1", "facch2", "rcch3"):
        interleaving = BlockInterleave(rows=whole[name].air_bits // 16, columns=16, group=2)
        whole[name] = replace(whole[name], stages=(*whole[name].stages, interleaving))
    return MappingProxyType(whole)


@cache
def block_codings(assumptions: Assumptions) -> Mapping[str, ChannelCoding]:
    """The codings before interleaving, which the slot layouts do in the same step as placing."""
    common = Scramble(int(lcn_seeds(assumptions)[0x1FF]), assumptions.scrambler_tap)
    by_lcn = Scramble(None, assumptions.scrambler_tap)

    def checked(
        name: str, clause: str, bits: int, crc: tuple[int, ...], *stages: Stage, air_bits: int
    ) -> ChannelCoding:
        return ChannelCoding(name, clause, bits, (*_crc(crc, bits, assumptions), *stages), air_bits)

    pins = InsertZeros(every=7)
    declared = (
        checked("rcch1", "4.2.6.2 (1)", 46, _CRC_5, common, _K6, air_bits=112),
        checked("cac_outbound", "4.2.6.2 (2)", 130, _CRC_17, common, pins, _K6, air_bits=344),
        checked("cac_inbound", "4.2.6.3 (1)", 90, _CRC_17, common, _K6, air_bits=224),
        ChannelCoding("sacch", "4.2.6.4 (2)", 2, (Complement(), by_lcn, _K5), air_bits=16),
        checked("facch1", "4.2.6.4 (4)", 274, _CRC_16, by_lcn, pins, _K6, air_bits=672),
        checked("facch2", "4.2.6.4 (5)", 82, _CRC_17, by_lcn, _K6, air_bits=208),
        checked("rcch3", "4.2.6.5 (5)", 82, _CRC_17, by_lcn, _K6, air_bits=208),
    )
    return {coding.name: coding for coding in declared}


@cache
def lcn_seeds(assumptions: Assumptions) -> NDArray[np.uint16]:
    """The seed for `fec.pn9` of each LCN from 0 to 1023. By default it is the low nine bits."""
    weights = 1 << np.arange(9)
    registers = (np.arange(2 * SEEDS)[:, None] & weights > 0).astype(np.uint8)
    first = registers @ (weights[::-1] if assumptions.scrambler_msb_first else weights)
    skip = assumptions.scrambler_skip
    zeros = np.zeros((len(first), skip + 9), np.uint8)
    pattern = fec.scramble(zeros, first, tap=assumptions.scrambler_tap)
    seeds: NDArray[np.uint16] = (pattern[:, skip:] @ weights).astype(np.uint16)
    return seeds


def _crc(exponents: tuple[int, ...], bits: int, assumptions: Assumptions) -> tuple[Stage, ...]:
    width = exponents[0]
    ones = (1 << width) - 1
    crc = Crc(exponents, ones * assumptions.crc_preset_ones, ones * assumptions.crc_inverted)
    if assumptions.crc_lowest_first:
        return crc, Permute((*range(bits), *reversed(range(bits, bits + width))))
    return (crc,)


CODINGS = _with_interleaving()
