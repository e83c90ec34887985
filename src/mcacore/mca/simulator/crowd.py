"""Random traffic from many mobiles."""

from random import Random

from mcacore.mca.modem import SLOT_SECONDS
from mcacore.mca.procedures import Call
from mcacore.mca.procedures.superframe import cac_number
from mcacore.mca.simulator.cast import Activity, Crowd, Mobile, Zone
from mcacore.mca.simulator.nodes import Clock, MobileNode, ZoneNode

_TRIES = 20  # to find a mobile that is not in a call


class CrowdTraffic:
    """Makes a crowd's mobiles, and has them start calls as a Poisson process."""

    def __init__(self, crowd: Crowd, zone: Zone, node: ZoneNode, clock: Clock, rng: Random) -> None:
        self._crowd, self._clock, self._rng = crowd, clock, rng
        self.members = []
        for number in range(crowd.mobiles):
            unit, fleet = divmod(number, crowd.fleets)
            fleet_id = crowd.fleet_ids[fleet]
            # A crowd stands for a system that has long been running, so it needs no roost channel.
            own_cac = cac_number(fleet_id, len(zone.settings.cacs))
            mobile = Mobile(
                name=f"{fleet_id}-{unit + 1}",
                repeater=zone.name,
                settings=zone.subscriber(fleet_id, unit + 1, cac_number=own_cac),
                distance_km=crowd.radius_km * rng.random() ** 0.5,
                level_dbuv=crowd.level_dbuv,
                doppler_hz=crowd.doppler_hz,
            )
            self.members.append(MobileNode(mobile, node, clock, rng))
        self._next_s = crowd.from_s
        if crowd.calls_per_hour:
            self._plan_next()

    def _plan_next(self) -> None:
        self._next_s += self._rng.expovariate(self._crowd.calls_per_hour) * 3600
        if self._next_s < self._crowd.until_s:
            self._clock.after(self._next_s - self._clock.now * SLOT_SECONDS, self._start)

    def _start(self) -> None:
        self._plan_next()
        for _ in range(_TRIES):
            number = self._rng.randrange(len(self.members))
            if self.members[number].station.call is None:
                self._act(number)
                return

    def _act(self, number: int) -> None:
        crowd, node, call = self._crowd, self.members[number], Call()
        if crowd.activity is Activity.MESSAGES:
            node.station.send_message(self._rng.getrandbits(34))
            node.rouse()
            return
        if crowd.activity is Activity.INDIVIDUAL_CALLS:
            fleet = self.members[number % crowd.fleets :: crowd.fleets]
            other = self._rng.choice([member for member in fleet if member is not node])
            call = Call(called_party_code=other.station.settings.unit_id)
        node.dial(call, self._rng.expovariate(1 / crowd.mean_duration_s), hang_up=True)
