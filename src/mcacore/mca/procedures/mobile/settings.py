"""What a mobile station is programmed with."""

from dataclasses import dataclass

from mcacore.fields import FieldError
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.messages import SUBGROUP, WHOLE_FLEET
from mcacore.mca.procedures.call import fleet_ids
from mcacore.mca.procedures.checks import check_system_code, make_tuples, within


@dataclass(frozen=True, kw_only=True, slots=True)
class MobileSettings:
    """A station's identity and abilities.

    It looks for its system on each of `control_frequencies` in turn. It refuses all individual
    calls without `accepts_calls`, and offers simplex on one slot in place of those that need
    `duplex` or more than `max_slots`.
    """

    fleet_id: int
    unit_id: int
    subgroups: tuple[int, ...] = ()
    system_code: int = 0x1001
    control_frequencies: tuple[int, ...] = (1,)
    battery_saving: bool = True
    accepts_calls: bool = True
    duplex: bool = True
    max_slots: int = 6
    assumptions: Assumptions = DEFAULT

    def __post_init__(self) -> None:
        make_tuples(self, "subgroups", "control_frequencies")
        within("unit_id", self.unit_id, 1, self.assumptions.unit_id(SUBGROUP - 1))
        within("fleet_id", self.fleet_id, 1, len(fleet_ids(self.assumptions)))
        check_system_code("system_code", self.system_code)
        within("max_slots", self.max_slots, 1, 6)
        for subgroup in self.subgroups:
            within("subgroups", subgroup, 0, WHOLE_FLEET - SUBGROUP - 1)
        if not self.control_frequencies:
            raise FieldError("control_frequencies", "expected at least one")
        for frequency in self.control_frequencies:
            within("control_frequencies", frequency, 1, 1023)

    @property
    def subscriber_unit_code(self) -> int:
        """The fleet ID and unit ID together."""
        return self.assumptions.subscriber_unit_code(self.fleet_id, self.unit_id)
