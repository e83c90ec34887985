"""The air at message level: delay, noise, fading and collisions, without any samples."""

from dataclasses import dataclass, replace
from functools import lru_cache
from random import Random

from mcacore.mca import messages
from mcacore.mca.procedures import Arrival, Burst, OutboundSlot
from mcacore.mca.procedures.air import BASIC_SLOT, USUAL_LEVEL_DBUV
from mcacore.mca.simulator.cast import Radio
from mcacore.mca.simulator.error_curves import (
    SENSITIVITY_DBUV,
    SENSITIVITY_ESN0_DB,
    STATIC_DB,
    share_lost,
)
from mcacore.mca.simulator.nodes import MobileNode

_RCCH1_FALSE_PASS = 1 / 32  # its CRC has five bits
_FLAWLESS_DB = STATIC_DB[-1]


@dataclass(frozen=True)
class Sent:
    """A burst on its way to the repeater."""

    sender: MobileNode
    burst: Burst

    @property
    def delay(self) -> float:
        """How late it arrives, in quarter symbols."""
        return self.sender.round_trip - self.burst.advance

    @property
    def level_dbuv(self) -> float:
        """How strong it arrives."""
        return self.sender.level_dbuv + self.burst.power_db

    def rivals(self, everything: list["Sent"]) -> list["Sent"]:
        """Return the other bursts of its slot that overlap it."""
        own = self.burst.subslot
        return [
            other
            for other in everything
            if other is not self and (own == BASIC_SLOT or other.burst.subslot in (own, BASIC_SLOT))
        ]


@lru_cache(maxsize=1024)
def _outbound_losses(esn0_db: float, doppler_hz: float) -> tuple[float, float]:
    return share_lost("rcch1", esn0_db, doppler_hz), share_lost("outbound", esn0_db, doppler_hz)


class Medium:
    """Carries slots and bursts as the messages that they are."""

    # That of a receiver which just meets the standard.
    _USUAL_SNR_DB = SENSITIVITY_ESN0_DB + USUAL_LEVEL_DBUV - SENSITIVITY_DBUV

    def __init__(self, radio: Radio, rng: Random) -> None:
        self._radio, self._rng = radio, rng
        self._snr_db = self._USUAL_SNR_DB if radio.snr_db is None else radio.snr_db
        self._noise_dbuv = USUAL_LEVEL_DBUV - self._snr_db

    def outbound(self, now: int, slot: OutboundSlot, listener: MobileNode) -> OutboundSlot | None:
        """Return what one mobile gets of an outbound slot."""
        radio, chance = self._radio, self._rng.random
        if now < listener.deaf_until or (radio.loss and chance() < radio.loss):
            return None
        heard = self._carry_outbound(slot, listener)
        if heard and radio.corruption and chance() < radio.corruption:
            return self._corrupt(heard)
        return heard

    def inbound(self, now: int, answered: OutboundSlot, bursts: list[Sent]) -> list[Arrival]:
        """Return what the repeater gets of the bursts in the inbound slot for `answered`."""
        radio, chance = self._radio, self._rng.random
        bursts = [b for b in bursts if now >= b.sender.unheard_until and chance() >= radio.loss]
        return [
            replace(arrival, payload=None) if chance() < radio.corruption else arrival
            for arrival in self._carry_inbound(answered, bursts)
        ]

    def _corrupt(self, slot: OutboundSlot) -> OutboundSlot:
        """Spoil each part with even odds. A spoilt RCCH1 sometimes passes for a good one."""
        chance, control = self._rng.random, slot.control
        if chance() < 0.5:
            noise = messages.parse("RCCH1", self._rng.getrandbits(46))
            assert isinstance(
                noise, messages.CommonAccessControl | messages.UserTransmissionControl
            )
            control = noise if chance() < _RCCH1_FALSE_PASS else None
        payloads = tuple(None if chance() < 0.5 else payload for payload in slot.payloads)
        return OutboundSlot(slot.frequency_number, control, payloads)

    def _carry_outbound(self, slot: OutboundSlot, listener: MobileNode) -> OutboundSlot | None:
        esn0_db, doppler_hz = listener.level_dbuv - self._noise_dbuv, listener.doppler_hz
        if esn0_db >= _FLAWLESS_DB and not doppler_hz:
            return slot
        control_loss, payload_loss = _outbound_losses(esn0_db, doppler_hz)
        luck = self._rng.random()  # one for all parts, since they share the slot's fades
        if luck >= payload_loss:
            return slot if luck >= control_loss else replace(slot, control=None)
        return None if luck < control_loss else replace(slot, payloads=(None,) * len(slot.payloads))

    def _gets_through(self, sent: Sent) -> bool:
        loss = share_lost("inbound", sent.level_dbuv - self._noise_dbuv, sent.sender.doppler_hz)
        return not loss or self._rng.random() >= loss

    def _carry_inbound(self, answered: OutboundSlot, bursts: list[Sent]) -> list[Arrival]:
        arrivals: dict[int, Arrival] = {}
        margin, bursts = self._radio.capture_db, list(filter(self._gets_through, bursts))
        for sent in sorted(bursts, key=lambda sent: -sent.level_dbuv):
            rivals = sent.rivals(bursts)
            survives = not rivals or (
                margin is not None
                and sent.level_dbuv - max(rival.level_dbuv for rival in rivals) >= margin
            )
            subslot, payload = sent.burst.subslot, sent.burst.payload if survives else None
            arrivals.setdefault(subslot, Arrival(subslot, payload, sent.delay, sent.level_dbuv))
        return list(arrivals.values())
