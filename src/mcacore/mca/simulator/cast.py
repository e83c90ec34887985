"""Who and what is in a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeVar

from mcacore.fields import FieldError
from mcacore.mca.procedures import MobileSettings, RepeaterSettings
from mcacore.mca.procedures.air import USUAL_LEVEL_DBUV
from mcacore.mca.procedures.checks import within

LONGEST_S = 86_400
MOST_MOBILES = 100_000
_LEVELS_DBUV = -30, 120
_T = TypeVar("_T")


def look_up(key: str, name: str, known: Mapping[str, _T]) -> _T:
    """Return what a scenario calls `name`."""
    if name not in known:
        listed = ", ".join(list(known)[:12]) or "nothing: none is declared"
        raise FieldError(key, f"expected one of {listed}, got {name[:40]!r}")
    return known[name]


def _check_doppler(hertz: float) -> None:
    if hertz and not 10 <= hertz <= 70:
        raise FieldError("doppler_hz", f"expected 0, or the measured 10 to 70, got {hertz}")


@dataclass(frozen=True, kw_only=True)
class Radio:
    """The air. `loss` and `corruption` are the shares of slots and bursts that suffer them.

    `snr_db` is Es/N0 at 30 dBµV, and `doppler_hz` brings Rayleigh fading. With `modem`, everything
    is modulated. Without it, the receiver's error curves say what is lost, and overlapping bursts
    are all lost, unless one is `capture_db` stronger than the rest.
    """

    modem: bool = False
    snr_db: float | None = None
    doppler_hz: float = 0.0
    loss: float = 0.0
    corruption: float = 0.0
    capture_db: float | None = None

    def __post_init__(self) -> None:
        within("snr_db", self.snr_db or 0, -20, 100)
        _check_doppler(self.doppler_hz)
        within("loss", self.loss, 0, 1)
        within("corruption", self.corruption, 0, 1)
        within("capture_db", self.capture_db or 0, 0, 100)


@dataclass(frozen=True, kw_only=True)
class Zone:
    """A repeater, and the telephones behind it."""

    name: str
    settings: RepeaterSettings
    telephone_answers_after_s: float = 1.0

    def __post_init__(self) -> None:
        within("telephone_answers_after_s", self.telephone_answers_after_s, 0, LONGEST_S)

    def subscriber(self, fleet_id: int, unit_id: int, *, cac_number: int = 1) -> MobileSettings:
        """Return the settings of a mobile station that looks for this zone on a CAC's carrier."""
        return MobileSettings(
            fleet_id=fleet_id,
            unit_id=unit_id,
            system_code=self.settings.system_code,
            control_frequencies=(self.settings.cacs[cac_number - 1].frequency,),
            battery_saving=self.settings.superframe_calling,
        )


@dataclass(frozen=True, kw_only=True)
class Mobile:
    """A mobile station. `level_dbuv` is what either end receives from the other at rated power."""

    name: str
    repeater: str
    settings: MobileSettings
    distance_km: float = 0.0
    level_dbuv: float = USUAL_LEVEL_DBUV
    doppler_hz: float = 0.0

    def __post_init__(self) -> None:
        within("distance_km", self.distance_km, 0, 300)
        within("level_dbuv", self.level_dbuv, *_LEVELS_DBUV)
        _check_doppler(self.doppler_hz)


class Activity(Enum):
    """What a crowd does."""

    GROUP_CALLS = auto()
    INDIVIDUAL_CALLS = auto()
    MESSAGES = auto()


@dataclass(frozen=True, kw_only=True)
class Crowd:
    """Many mobiles, dealt out among fleets, that start calls at random times.

    `calls_per_hour` is for them all. Each caller talks for an exponential time and hangs up.
    """

    repeater: str
    mobiles: int
    fleets: int
    first_fleet_id: int = 100
    activity: Activity = Activity.GROUP_CALLS
    calls_per_hour: float
    mean_duration_s: float = 10.0
    from_s: float = 2.0
    until_s: float = LONGEST_S
    radius_km: float = 30.0
    level_dbuv: float = USUAL_LEVEL_DBUV
    doppler_hz: float = 0.0

    def __post_init__(self) -> None:
        smallest_fleet = 2 if self.activity is Activity.INDIVIDUAL_CALLS else 1
        within("mobiles", self.mobiles, smallest_fleet, MOST_MOBILES)
        within("fleets", self.fleets, 1, self.mobiles // smallest_fleet)
        within("calls_per_hour", self.calls_per_hour, 0, 1_000_000)
        within("mean_duration_s", self.mean_duration_s, 0.01, LONGEST_S)
        within("from_s", self.from_s, 0, LONGEST_S)
        within("until_s", self.until_s, self.from_s, LONGEST_S)
        within("radius_km", self.radius_km, 0, 300)
        within("level_dbuv", self.level_dbuv, *_LEVELS_DBUV)
        _check_doppler(self.doppler_hz)

    @property
    def fleet_ids(self) -> range:
        """The crowd's fleets."""
        return range(self.first_fleet_id, self.first_fleet_id + self.fleets)
