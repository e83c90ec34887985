"""A measured value beside its limit."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Verdict = Literal["pass", "fail", "not_measured"]
_STANDARD_ERRORS = 3  # in an uncertainty


@dataclass(frozen=True)
class Measurement:
    """`low` and `high` are the limits, None where open. `note` says why there is no verdict."""

    id: str
    value: float | None
    uncertainty: float | None
    unit: str
    low: float | None
    high: float | None
    verdict: Verdict
    clause: str
    note: str


@dataclass(frozen=True)
class Limit:
    id: str
    clause: str
    unit: str
    low: float | None = None
    high: float | None = None

    def holds(self, value: float) -> bool:
        return self._margin(value) >= 0

    def judge(self, value: float, error: float | None = None, note: str = "") -> Measurement:
        """With a standard `error`, a value too near the limit to tell gets no verdict."""
        uncertainty = None if error is None else _STANDARD_ERRORS * float(error)
        if uncertainty is not None and abs(self._margin(value)) < uncertainty:
            return self._result(value, uncertainty, "not_measured", "too short or noisy to tell")
        return self._result(value, uncertainty, "pass" if self.holds(value) else "fail", note)

    def unmeasured(self, why: str, value: float | None = None) -> Measurement:
        return self._result(value, None, "not_measured", why)

    def missing(self, what: str) -> Measurement:
        """The signal lacks what the limit is about."""
        return self._result(None, None, "fail", what)

    def _margin(self, value: float) -> float:
        above = math.inf if self.low is None else value - self.low
        return min(above, math.inf if self.high is None else self.high - value)

    def _result(
        self, value: float | None, uncertainty: float | None, verdict: Verdict, note: str
    ) -> Measurement:
        number = None if value is None else float(value)
        limits = self.unit, self.low, self.high
        return Measurement(self.id, number, uncertainty, *limits, verdict, self.clause, note)


def mean_and_error(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Along the first axis, which has two values or more."""
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))
