"""Scenarios: the built-in ones, and those that users write in TOML."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import resources
from typing import Self

from mcacore._keys import inside
from mcacore.fields import FieldError
from mcacore.mca.assumptions import DEFAULT
from mcacore.mca.procedures import MobileSettings, RepeaterSettings
from mcacore.mca.procedures.call import fleet_ids
from mcacore.mca.procedures.checks import within
from mcacore.mca.simulator import schema
from mcacore.mca.simulator.cast import LONGEST_S, MOST_MOBILES, Crowd, Mobile, Radio, Zone, look_up
from mcacore.mca.simulator.schema import Table
from mcacore.mca.simulator.script import Cue, read_event

_BUILT_IN = resources.files(__package__) / "scenarios"
_MOST_ZONES = 64


@dataclass(frozen=True, kw_only=True)
class _Outline:
    description: str = ""
    duration_s: float
    radio: Radio | None = None


class Scenario:
    """Repeaters, mobiles and what they do, from the tables of a TOML file.

    A mistake raises `FieldError`, an `InputError` that names the key, such as `mobile[2].unit_id`.
    """

    def __init__(self, tables: Mapping[str, object]) -> None:
        self._plan = Plan(schema.as_table(tables))
        self.description = self._plan.description

    @staticmethod
    def names() -> list[str]:
        """Return the names of the built-in scenarios."""
        return sorted(file.name[:-5] for file in _BUILT_IN.iterdir() if file.name.endswith(".toml"))

    @classmethod
    def source(cls, name: str) -> str:
        """Return a built-in scenario's TOML."""
        if name not in cls.names():
            raise FieldError("scenario", f"expected one of {', '.join(cls.names())}, got {name!r}")
        return (_BUILT_IN / f"{name}.toml").read_text(encoding="utf-8")

    @classmethod
    def built_in(cls, name: str) -> Self:
        """Return a built-in scenario."""
        return cls(tomllib.loads(cls.source(name)))


class Plan:
    """What a scenario's tables declare, checked and with the defaults filled in."""

    def __init__(self, tables: Mapping[str, object]) -> None:
        lists = ["repeater", "mobile", "crowd", "event"]
        schema.check_keys(tables, [*schema.keys_of(_Outline), *lists])
        outline = schema.fill(_Outline, tables)
        within("duration_s", outline.duration_s, 0, LONGEST_S)
        self.description, self.duration_s = outline.description, outline.duration_s
        self.radio = outline.radio or Radio()
        self.zones: dict[str, Zone] = {}
        self.mobiles: dict[str, Mobile] = {}
        self.crowds: list[Crowd] = []
        self.cues: list[Cue] = []
        self._codes: set[int] = set()
        self._read_zones(tables)
        for key, table in schema.tables(tables, "mobile"):
            with inside(key):
                self._add_mobile(table)
        for key, table in schema.tables(tables, "crowd"):
            with inside(key):
                self._add_crowd(table)
        for key, table in schema.tables(tables, "event"):
            with inside(key):
                self.cues.append(read_event(table, self.duration_s, self.zones, self.mobiles))
        self.cues.sort(key=lambda cue: cue.who in self.mobiles)  # in a slot, repeaters act first

    def _claim(self, name: str) -> None:
        if not name.strip() or name == "group" or name in self.zones or name in self.mobiles:
            raise FieldError("name", f"{name!r} is empty or taken")

    def _read_zones(self, tables: Table) -> None:
        declared = list(schema.tables(tables, "repeater")) or [("repeater", {})]
        if len(declared) > _MOST_ZONES:
            raise FieldError("repeater", f"more than the limit of {_MOST_ZONES}")
        for key, table in declared:
            with inside(key):
                self._add_zone(table, "repeater" if len(declared) == 1 else key)
        codes = [zone.settings.system_code for zone in self.zones.values()]
        for (_, table), zone in zip(declared, list(self.zones.values()), strict=True):
            if "linked_zones" not in table:
                others = tuple(code for code in codes if code != zone.settings.system_code)
                settings = replace(zone.settings, linked_zones=others)
                self.zones[zone.name] = replace(zone, settings=settings)

    def _add_zone(self, table: Table, name: str) -> None:
        keys = schema.keys_of(Zone, "settings") + schema.keys_of(RepeaterSettings, "assumptions")
        schema.check_keys(table, keys)
        code = RepeaterSettings.system_code + len(self.zones)
        settings = schema.fill(RepeaterSettings, table, system_code=code)
        zone = schema.fill(Zone, table, name=name, settings=settings)
        self._claim(zone.name)
        if any(settings.system_code == other.settings.system_code for other in self.zones.values()):
            raise FieldError("system_code", "another repeater has the same one")
        self.zones[zone.name] = zone

    def _zone_of(self, table: Table) -> Zone:
        with inside("repeater"):
            name = schema.convert(str, table.get("repeater", next(iter(self.zones))))
        return look_up("repeater", str(name), self.zones)

    def _add_mobile(self, table: Table) -> None:
        keys = schema.keys_of(Mobile, "settings") + schema.keys_of(MobileSettings, "assumptions")
        schema.check_keys(table, keys)
        zone = self._zone_of(table)
        usual = zone.subscriber(1, len(self.mobiles) + 1)
        defaults = {key: getattr(usual, key) for key in schema.keys_of(MobileSettings)}
        settings = schema.fill(MobileSettings, table, **defaults)
        mobile = schema.fill(
            Mobile, table, repeater=zone.name, settings=settings, doppler_hz=self.radio.doppler_hz
        )
        self._claim(mobile.name)
        if settings.subscriber_unit_code in self._codes:
            raise FieldError("unit_id", "another mobile of this fleet has the same one")
        self._codes.add(settings.subscriber_unit_code)
        self.mobiles[mobile.name] = mobile

    def _add_crowd(self, table: Table) -> None:
        schema.check_keys(table, schema.keys_of(Crowd))
        next_fleet_id = max((c.fleet_ids.stop for c in self.crowds), default=Crowd.first_fleet_id)
        crowd = schema.fill(
            Crowd,
            table,
            repeater=self._zone_of(table).name,
            first_fleet_id=next_fleet_id,
            doppler_hz=self.radio.doppler_hz,
        )
        within("first_fleet_id", crowd.first_fleet_id, 1, len(fleet_ids(DEFAULT)))
        within("fleets", crowd.fleets, 1, fleet_ids(DEFAULT).stop - crowd.first_fleet_id)
        used = {mobile.settings.fleet_id for mobile in self.mobiles.values()}
        if not used.union(*(c.fleet_ids for c in self.crowds)).isdisjoint(crowd.fleet_ids):
            raise FieldError("first_fleet_id", "these fleets overlap those of other mobiles")
        if crowd.mobiles + sum(other.mobiles for other in self.crowds) > MOST_MOBILES:
            raise FieldError("mobiles", f"more than the limit of {MOST_MOBILES:,} in all")
        self.crowds.append(crowd)
