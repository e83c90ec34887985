"""Watching a talker: time alignment, power control and supervision (4.3.10.5 to 4.3.10.7)."""

import math

from mcacore.mca.messages import InboundMode
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.air import MAX_ADVANCE, POWER_STEPS_DB, Arrival
from mcacore.mca.procedures.limits import (
    BURSTS_PER_CORRECTION,
    FUTILE_CORRECTIONS,
    NEVER,
    TV1,
    TV2,
)
from mcacore.mca.procedures.repeater.floor import Talker
from mcacore.mca.procedures.repeater.settings import RepeaterSettings

_POWER_CODES = {step: code for code, step in POWER_STEPS_DB.items()}
_ALIGNED = 0.75  # quarter symbols; over a half, so that noise cannot make the value hunt
_HARMFUL = 2.0


def _first_power_db(level_dbuv: float, settings: RepeaterSettings) -> int | None:
    """Return the command that brings a reference burst's level into range (4.4.4.3.3.6)."""
    if level_dbuv > settings.high_level_dbuv:
        return -10 * math.ceil(min(level_dbuv - settings.high_level_dbuv, 20) / 10)
    if level_dbuv < settings.low_level_dbuv:
        return 10 * math.ceil(min(settings.low_level_dbuv - level_dbuv, 20) / 10)
    return None


class _Patience:
    """Counts the bursts that are off target, since a station may have missed the last command."""

    def __init__(self) -> None:
        self._bursts = self._corrections = 0

    def runs_out(self, off_target: bool, harmful: bool) -> bool:
        """Count a burst, and say whether to correct the station now."""
        self._bursts = self._bursts + 1 if off_target else 0
        due = self._bursts > 0 and self._bursts % BURSTS_PER_CORRECTION.value == 0
        self._corrections = self._corrections + due if harmful else 0
        return due

    @property
    def ignored(self) -> bool:
        """Whether the station still does harm after several corrections."""
        return self._corrections > FUTILE_CORRECTIONS.value


class Supervisor:
    """Follows one spell of individual access."""

    def __init__(self, settings: RepeaterSettings, talker: Talker, expected_from: int) -> None:
        self._settings, self._advance = settings, talker.advance
        self._power_db = _first_power_db(talker.level_dbuv, settings)
        self._on_the_air = False
        self._last_sync, self._garbled_since = expected_from, NEVER
        self._timing, self._power = _Patience(), _Patience()

    def expect_from(self, slot: int) -> None:
        """Start Tv1 for a talker who has yet to hear of the channel."""
        self._last_sync = min(self._last_sync, slot)

    def observe(self, slot: int, arrival: Arrival, readable: bool) -> None:
        """Measure an inbound basic slot."""
        self._last_sync, self._on_the_air = slot, True
        self._garbled_since = NEVER if readable else min(self._garbled_since, slot)
        if not readable:
            return
        error, level, settings = arrival.delay, arrival.level_dbuv, self._settings
        if self._timing.runs_out(abs(error) > _ALIGNED, abs(error) > _HARMFUL):
            self._advance = max(0, min(self._advance + round(error), MAX_ADVANCE))
        step = 10 * ((level < settings.low_level_dbuv) - (level > settings.high_level_dbuv))
        if self._power.runs_out(step != 0, level > settings.overload_dbuv):
            self._power_db = max(-20, min((self._power_db or 0) + step, 20))

    def fault(self, now: int) -> str:
        """Return why the talker is to lose individual access, if there is a reason."""
        if now - self._last_sync > TV1.slots:
            return "no_sync"
        if self._last_sync - self._garbled_since > TV2.slots:
            return "unreadable"
        return "misaligned" if self._timing.ignored else "overload" if self._power.ignored else ""

    def command(self, now: int) -> tuple[InboundMode, int]:
        """Return RCCH1's control value. Power control, once begun, takes every other frame.

        It takes all of them until the first burst, unless that needs time alignment too.
        """
        its_turn = now // FRAME_SLOTS % 2 or not (self._on_the_air or self._advance)
        if self._power_db is not None and its_turn:
            return InboundMode.TCH_POWER_CONTROL, _POWER_CODES[self._power_db]
        return InboundMode.TCH_TIME_ALIGNMENT, self._advance
