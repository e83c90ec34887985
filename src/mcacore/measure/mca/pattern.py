"""Bit errors on the standard coded test signal: the 511-bit sequence of ITU-T V.52 (6.1 (2))."""

import numpy as np
from numpy.typing import NDArray

from mcacore import fec
from mcacore._arrays import Bits
from mcacore.mca import modem, slots
from mcacore.measure.results import Limit, Measurement

BIT_ERRORS = Limit("bit_error_rate", "3.4.2 (2)", "%", high=1)
_LEAST_BITS = 2556  # 6.1.2 (1)
_MOST_WRONG = 0.25  # of a field that carries the pattern; random bits come no nearer than a third

_USER_FIELDS = {
    modem.OUTBOUND: ((slots.OUTBOUND_TCH,), slots.OUTBOUND_UPCH),
    modem.INBOUND: ((slots.INBOUND_TCH,),),
    modem.SUBSLOT: ((slots.INBOUND_UPCH,),),
}


def bit_errors(format: modem.SlotFormat, bits: Bits) -> Measurement:
    """The pattern may fill whole slots or a user channel, and start anywhere in each."""
    layouts = {"whole slots": bits}
    for fields in _USER_FIELDS[format]:
        layouts[fields[0].channel] = np.concatenate([bits[:, field.payload] for field in fields])
    errors = {name: _errors(rows) for name, rows in layouts.items()}
    sizes = {name: len(errors[name]) * rows.shape[1] for name, rows in layouts.items()}
    name = max(layouts, key=lambda name: sizes[name] - 2 * errors[name].sum())
    if not sizes[name]:
        return BIT_ERRORS.unmeasured("the signal does not carry the PN9 test pattern")
    percent = 100 * errors[name].sum() / sizes[name]
    if sizes[name] < _LEAST_BITS:
        return BIT_ERRORS.unmeasured(f"too short: it needs {_LEAST_BITS} bits", percent)
    return BIT_ERRORS.judge(percent, note=f"{errors[name].sum()} of {sizes[name]} bits, in {name}")


def _errors(rows: Bits) -> NDArray[np.int64]:
    """In each row that carries the pattern, at the phase that fits it best."""
    length = rows.shape[1]
    phases = 1 - 2 * fec.pn9(np.arange(1, 512), length).astype(np.float32)
    agreement = ((1 - 2 * rows.astype(np.float32)) @ phases.T).max(axis=1)
    wrong: NDArray[np.int64] = np.rint((length - agreement) / 2).astype(np.int64)
    return np.extract(wrong <= _MOST_WRONG * length, wrong)
