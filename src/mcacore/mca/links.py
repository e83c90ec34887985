"""Which link channel number the call on each slot of the frame has (4.3.3)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mcacore.mca.assumptions import Assumptions
from mcacore.mca.coding import SEEDS
from mcacore.mca.modem import FRAME_SLOTS

# Times are in slots, and need not be whole: inbound bursts keep to no grid of ours.
_FORGET_CALL = 70  # after it was last heard
_FORGET_OFFER = 400  # after it was made or last used
_FRESH_OFFER = 60  # a slot wakes within so long of its assignment, before it or after
_SAME_SLOT = 0.6  # takes in both subslots
_SAME_SUBSLOT = 0.25


@dataclass
class _Offer:
    """A channel assignment that was heard."""

    lcn: int
    caller: int  # 0 for a system-wide call
    slots: int  # how many the call was given
    carrier: int | None  # its frequency number
    made: float
    used: float


class _Likeness(NamedTuple):
    """What speaks for an offer being a slot's own, the weightiest first."""

    same_fleet: bool
    same_caller: bool
    fresh: bool


class _Guess(NamedTuple):
    """When a slot was matched to an offer, whom it named then, and how alike they were."""

    made: float
    user: int
    likeness: _Likeness


@dataclass
class _Call:
    """An LCN in use at one position in the frame: that of `heard`, its latest slot."""

    lcn: int
    fleet: int | None
    heard: float
    ending: bool = False  # it was disconnected, so a new offer goes before it
    guess: _Guess | None = None  # unless a CRC gave the LCN


class _Claim(NamedTuple):
    """How well an offer suits a slot. Claims compare in this order."""

    possible: bool
    same_fleet: bool
    has_room: bool
    same_caller: bool
    made: float


def _apart(first: float, second: float) -> float:
    """The distance between two times' positions in the frame."""
    return abs((first - second + FRAME_SLOTS / 2) % FRAME_SLOTS - FRAME_SLOTS / 2)


class Links:
    """Matches channel assignments and LCNs found from a CRC to the slots of one carrier.

    A listener is told neither the carrier's frequency number nor which slot begins the frame, so
    a slot is matched by whom its RCCH1 names, and by its SACCH. A sure match gives the frequency
    number away, which then rules out the calls that are sent to other carriers.
    """

    def __init__(self, assumptions: Assumptions) -> None:
        self._fleet_id = assumptions.fleet_id
        self._carrier: int | None = None  # our frequency number
        self._offers: dict[int, _Offer] = {}
        self._calls: list[_Call] = []
        self._near: dict[float, list[_Call]] = {}  # the calls at each position, until they change
        self._idle_at: dict[int, int] = {}  # by position in the frame, its last idle slot

    def offer(
        self, now: float, lcn: int, caller: int, slots: int, carrier: int | None = None
    ) -> None:
        """Note a channel assignment. A slot that woke before it gives up a worse match."""
        if lcn not in self._offers:
            self._offers = {n: o for n, o in self._offers.items() if now - o.used < _FORGET_OFFER}
        offer = self._offers[lcn] = _Offer(lcn, caller, slots, carrier, now, now)
        for call in [call for call in self._calls if self._is_outdone(call, offer)]:
            self._calls.remove(call)
            self._near.clear()

    def idle(self, now: int) -> None:
        """Note that this outbound slot has no call."""
        still_idle = self._idle_at.get(now % FRAME_SLOTS) == now - FRAME_SLOTS
        self._idle_at[now % FRAME_SLOTS] = now
        if still_idle:
            return
        for call in self._calls_at(now):
            self._calls.remove(call)
            self._near.clear()
            if call.lcn in self._offers and now > self._offers[call.lcn].made + FRAME_SLOTS:
                del self._offers[call.lcn]

    def found(self, now: float, lcn: int, user: int | None, *, ending: bool) -> int:
        """Note an LCN that a CRC gave. Returns it with its tenth bit, if that is known."""
        known = [call.lcn for call in self._calls_at(now)] + list(reversed(self._offers))
        whole = next((other for other in known if other % SEEDS == lcn), lcn)
        call = self._hold(now, whole, user)
        call.ending = ending
        if ending:
            self._offers.pop(whole, None)
        return self._continue(call, now)

    def lcn(self, now: float, user: int | None, allowed: Callable[[int], object]) -> int | None:
        """The LCN of this slot, whose RCCH1 names `user` and whose SACCH has `allowed` ones."""
        fleet = None if user is None else self._fleet_id(user)
        ending = None
        for call in self._calls_at(now):
            if (call.fleet == fleet or None in (fleet, call.fleet)) and allowed(call.lcn):
                if not call.ending:
                    return self._continue(call, now)
                ending = call
        offers = [o for o in self._offers.values() if allowed(o.lcn)]
        offers = [o for o in offers if ending is None or self._has_room(o)]
        if user is not None and offers:
            best = max(offers, key=lambda offer: self._claim(offer, now, user))
            if self._claim(best, now, user).possible:
                return self._accept(best, now, user)
        return None if ending is None else self._continue(ending, now)

    def _accept(self, offer: _Offer, now: float, user: int) -> int:
        """Give this position to the offer's call, and return its LCN."""
        call, likeness = self._hold(now, offer.lcn, user), self._likeness(offer, now, user)
        call.guess = _Guess(now, user, likeness)
        if all(likeness) and offer.carrier is not None:
            self._carrier = offer.carrier
        return self._continue(call, now)

    def _continue(self, call: _Call, now: float) -> int:
        """Note that the call goes on, and return its LCN."""
        call.heard = now
        if call.lcn in self._offers:
            self._offers[call.lcn].used = now
        return call.lcn

    def _calls_at(self, now: float) -> list[_Call]:
        """The calls lately heard at this position in the frame, the nearest first."""
        position = now % FRAME_SLOTS
        near = self._near.get(position)
        if near is None:
            near = [call for call in self._calls if _apart(call.heard, now) < _SAME_SLOT]
            near.sort(key=lambda call: _apart(call.heard, now))
            if isinstance(position, int):  # outbound, where a call never leaves its position
                self._near[position] = near
        if len(near) == 1 and now - near[0].heard < _FORGET_CALL:
            return near
        return [call for call in near if now - call.heard < _FORGET_CALL]

    def _hold(self, now: float, lcn: int, user: int | None) -> _Call:
        """Give this position to a call, in place of the one that had it."""
        replaced = [
            c for c in self._calls_at(now) if c.lcn == lcn or _apart(c.heard, now) < _SAME_SUBSLOT
        ]
        others = (call for call in self._calls if call not in replaced)
        self._calls = [call for call in others if now - call.heard < _FORGET_CALL]
        self._calls.append(_Call(lcn, None if user is None else self._fleet_id(user), now))
        self._near.clear()
        return self._calls[-1]

    def _has_room(self, offer: _Offer) -> bool:
        """Whether some of the slots that it assigned have yet to be found."""
        return sum(call.lcn == offer.lcn for call in self._calls) < offer.slots

    def _likeness(self, offer: _Offer, now: float, user: int) -> _Likeness:
        same_fleet = self._fleet_id(offer.caller) == self._fleet_id(user)
        return _Likeness(same_fleet, offer.caller == user, now - offer.made < _FRESH_OFFER)

    def _is_outdone(self, call: _Call, offer: _Offer) -> bool:
        """Whether the call was only just matched, and this new offer suits its slot better."""
        guess = call.guess
        if guess is None or call.lcn == offer.lcn or offer.made - guess.made >= _FRESH_OFFER:
            return False
        return self._likeness(offer, offer.made, guess.user) > guess.likeness

    def _claim(self, offer: _Offer, now: float, user: int) -> _Claim:
        same_fleet, same_caller, fresh = self._likeness(offer, now, user)
        has_room = self._has_room(offer)
        if not offer.caller:  # a system-wide call names no fleet, and shows by its timing alone
            was_idle = self._idle_at.get(int(now) % FRAME_SLOTS, -1e9) > offer.made - FRAME_SLOTS
            suits = same_fleet or (was_idle and fresh and has_room)
        elif None in (offer.carrier, self._carrier) or offer.carrier == self._carrier:
            suits = same_fleet
        else:  # it is for another carrier, unless we are wrong about ours
            suits = same_caller and fresh
        alive = now - offer.used < _FORGET_OFFER
        return _Claim(alive and suits, same_fleet, has_room, same_caller, offer.made)
