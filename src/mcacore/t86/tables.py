"""The slots and codings as the burst kernel reads them, worked out from their declarations."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from mcacore import fec
from mcacore.fec.stages import Convolutional, Permute
from mcacore.phy import qam16_bursts as engine
from mcacore.phy.qam16_bursts import Table
from mcacore.t86 import slots
from mcacore.t86.modem import HZ
from mcacore.t86.slots import SLOT_SECONDS, SLOT_SYMBOLS, SYNC_SIGNS, Format

_LIST_PATHS = {slots.CONTROL: 16, slots.FACCH: 16, slots.VOICE: 4}  # fewer for the weaker CRC
_SEARCH_STEP = 150 * HZ


@cache
def layout() -> Table:
    """The three formats, the sync words, and the frequencies at which a search tries those."""
    table = np.zeros(1, engine.LAYOUT)
    for row, form in zip(table["formats"][0], _LIST_PATHS, strict=True):
        _describe_code(row, form)
        _describe_payload(row, form)
    offsets = _SEARCH_STEP * (np.arange(engine.OFFSETS) - engine.OFFSETS // 2)
    turns = np.exp(-1j * np.outer(np.arange(SYNC_SIGNS.shape[1]), offsets))
    table["signs"], table["offsets"], table["turns"] = SYNC_SIGNS, offsets, (turns.real, turns.imag)
    table.flags.writeable = False
    return table


def new_track(position: float, frequency: float, seed: int, mirrored: bool) -> Table:
    """A track whose next slot is expected at this position and frequency."""
    track = np.zeros(1, engine.TRACK)
    track["position"] = _line(
        position - SLOT_SYMBOLS,
        SLOT_SYMBOLS,
        doubt=(0.12, 50e-6 * SLOT_SYMBOLS),
        walk=(0.005, 0.1e-6 * SLOT_SYMBOLS),
        wildest=0.03,  # as when two transmitters beat
    )
    hz_a_second = HZ * SLOT_SECONDS
    track["frequency"] = _line(
        frequency,
        0.0,
        doubt=(10 * HZ, 10 * hz_a_second),
        walk=(1 * HZ, 0.5 * hz_a_second),
        wildest=1000 * hz_a_second,
    )
    real_taps = track["taps"][0, 0]
    real_taps[len(real_taps) // 2] = 1
    track["until"], track["seed"], track["mirrored"] = position + SLOT_SYMBOLS / 2, seed, mirrored
    track["scrambling"] = fec.pn9(seed, engine.AIR_BITS)
    return track


def _line(
    value: float,
    slope: float,
    *,
    doubt: tuple[float, float],
    walk: tuple[float, float],
    wildest: float,
) -> tuple[float, ...]:
    """A `LINE`, from standard deviations of its value and slope: at first, and gained in a second.

    The slope's `walk` may grow to `wildest`.
    """
    value_walk, calm, wild = (each**2 * SLOT_SECONDS for each in (*walk, wildest))
    return value, slope, doubt[0] ** 2, 0, doubt[1] ** 2, value_walk, calm, calm, wild


def _code_of(form: Format) -> Convolutional:
    return next(stage for stage in form.coding.stages if isinstance(stage, Convolutional))


def _air_places(form: Format) -> NDArray[np.intp]:
    """Where on the air each output bit of the convolutional stage goes."""
    stages = form.coding.stages
    behind = stages[stages.index(_code_of(form)) + 1]
    return (
        np.argsort(behind.order) if isinstance(behind, Permute) else np.arange(4 * len(form.cells))
    )


def _describe_code(row: np.void, form: Format) -> None:
    stage, places = _code_of(form), _air_places(form)
    code, coded = stage.code, places[stage.unprotected :]
    keep = np.resize([int(mark) for mark in str(stage.keep or 1).replace(" ", "")], engine.AIR_BITS)
    sent = np.flatnonzero(keep)[: len(coded)]
    row["constraint_length"], row["generators"] = code.constraint_length, code.generators
    row["steps"], row["paths"] = sent[-1] // 2 + 1, _LIST_PATHS[form]
    row["places"] = engine.AIR_BITS
    row["places"][sent] = coded
    first, second = code.generators
    row["labels"] = [
        (n & first).bit_count() % 2 + (n & second).bit_count() % 2 * 2 for n in range(256)
    ]

    cells = form.cells - engine.FIRST_CELL
    row["cell_count"], row["cells"][: len(cells)] = len(cells), cells
    row["uncoded"][cells[places[: stage.unprotected] // 4]] = 1
    row["data"][cells] = 1


def _describe_payload(row: np.void, form: Format) -> None:
    """The stages before the code are linear, so what they make of each lone bit tells all."""
    count, stage = form.coding.info_bits, _code_of(form)
    outputs = form.coding.trace(np.eye(count + 1, count, dtype=np.uint8), 0)
    inputs = list(outputs.values())[list(outputs).index(stage.result) - 1]
    of_zeros, effects = inputs[-1], inputs[:-1] ^ inputs[-1]
    path_bits = inputs.shape[1] - stage.unprotected
    is_check = effects.sum(axis=0) > 1
    carriers = (effects * ~is_check).argmax(axis=1)  # the input of the code that copies each bit

    weights = 1 << np.arange(np.count_nonzero(is_check))
    checks = np.zeros(inputs.shape[1], int)
    checks[is_check], checks[carriers] = weights, effects[:, is_check] @ weights
    row["checks"][:path_bits], row["remainder"] = checks[:path_bits], of_zeros[is_check] @ weights
    unprotected = engine.MOST_STEPS + _air_places(form)[: stage.unprotected]
    row["payload_bits"] = count
    row["sources"][:count] = np.r_[:path_bits, unprotected][carriers]
