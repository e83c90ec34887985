"""A measured value beside its limit."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Verdict = Literal["pass", "fail", "not_measured", "no_limit"]
Doubles = NDArray[np.float64]
STANDARD_ERRORS = 3  # in an uncertainty
_MOST_UNREAD = 0.05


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
    """Where it `depends` on what the user did not say, it may be wider by up to `slack`."""

    id: str
    clause: str
    unit: str
    low: float | None = None
    high: float | None = None
    slack: float = 0
    depends: str = ""

    def holds(self, value: float) -> bool:
        return self._margin(value) >= 0

    def is_broken(self, value: float) -> bool:
        return self._margin(value) < -self.slack

    def judge(self, value: float, error: float | None = None, note: str = "") -> Measurement:
        """With a standard `error`, a value too near the limit to tell gets no verdict."""
        uncertainty = None if error is None else STANDARD_ERRORS * float(error)
        margin, doubt = self._margin(value), uncertainty or 0
        if self.low is None and self.high is None:
            return self._result(value, uncertainty, "no_limit", note)
        if margin >= doubt or margin + self.slack < -doubt:
            return self._result(value, uncertainty, "pass" if margin >= 0 else "fail", note)
        why = self.depends if -self.slack <= margin < 0 else "too short or noisy to tell"
        return self._result(value, uncertainty, "not_measured", why)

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


def without_verdict(result: Measurement, why: str) -> Measurement:
    return replace(result, verdict="not_measured", note=why)


def unless_unread(result: Measurement, unread: float) -> Measurement:
    """No pass stands if the share `unread` of the signal, which it left out, is too large."""
    if result.verdict != "pass" or unread <= _MOST_UNREAD:
        return result
    return without_verdict(result, f"{100 * unread:.0f} % of the signal could not be read")


def mean_and_error(values: Doubles) -> tuple[Doubles, Doubles]:
    """Along the first axis, which has two values or more."""
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))
