"""The queue of outbound CCCH messages: call groups, repetition and expansion (4.3.8.2)."""

from collections.abc import Callable
from dataclasses import dataclass

from mcacore.fields import Message
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.repeater.settings import RepeaterSettings
from mcacore.mca.procedures.requests import Response
from mcacore.mca.procedures.superframe import Superframe

_ANY_GROUP = 0


@dataclass(eq=False)
class Page:
    """A message that waits for its next transmission."""

    lcn: int
    message: Message
    group: int
    left: int  # transmissions after the next one
    on_sent: Callable[[int], None] | None
    due: int = 0
    repeat: bool = False
    lent_to: int = 0  # the call group whose vacant slot will carry it

    def may_go(self, now: int, group: int) -> bool:
        """Whether a call group's slot may carry it."""
        if self.group != _ANY_GROUP:
            return self.due <= now and (self.lent_to or self.group) == group
        # Repetitions keep to the radio channel of the first transmission (4.3.8.2 (1)).
        return self.due <= now and not (self.repeat and (now - self.due) % FRAME_SLOTS)


def _that_fit(pages: list[Page]) -> list[Page]:
    """Return the first pages, as far as one slot holds them."""
    fitting, room = [], 2 * CAC_BITS
    for page in pages[:2]:
        room -= page.message.LENGTH
        if room >= 0:
            fitting.append(page)
    return fitting


class Pager:
    """Decides what each call slot of one CAC carries."""

    def __init__(self, settings: RepeaterSettings, superframe: Superframe) -> None:
        self._settings, self._superframe = settings, superframe
        self._interval = settings.repetition_interval * superframe.period
        self._pages: list[Page] = []

    @property
    def repetition_time(self) -> int:
        """Tr of Table 4.4.3-1, in slots."""
        return (self._settings.repetitions - 1) * self._interval

    def send(
        self,
        lcn: int,
        message: Message,
        fleet_id: int | None,
        on_sent: Callable[[int], None] | None = None,
    ) -> None:
        """Queue a message for a fleet, or for all. `on_sent` gets the slot of each transmission."""
        if not self._settings.superframe_calling:
            groups = [_ANY_GROUP]
        elif fleet_id is None:
            groups = list(range(1, self._superframe.calls + 1))
        else:
            groups = [self._superframe.call_group(fleet_id)]
        left = self._settings.repetitions - 1
        self._pages += [Page(lcn, message, group, left, on_sent) for group in groups]

    def withdraw(self, lcn: int) -> None:
        """Drop a call's messages, which a later one has overtaken.

        A response still goes out once, since a caller in the annex's states 10 to 12 awaits it.
        """
        for page in [page for page in self._pages if page.lcn == lcn]:
            page.left = 0
            if page.repeat or not isinstance(page.message, Response):
                self._pages.remove(page)

    def lcns(self) -> set[int]:
        """Return the link channel numbers that messages still wait under."""
        return {page.lcn for page in self._pages}

    def take(self, now: int, group: int) -> tuple[list[tuple[Page, int]], int]:
        """Return a call slot's pages with their repetition counts, and a group to expand to."""
        waiting = [page for page in self._pages if page.may_go(now, group)]
        waiting.sort(key=lambda page: (not page.lent_to, page.repeat))
        chosen = _that_fit(waiting)
        sent = [(page, page.left) for page in chosen]
        for page in chosen:
            self._count_transmission(now, page)
        return sent, self._expand(now, group, waiting[len(chosen) :])

    def _count_transmission(self, now: int, page: Page) -> None:
        page.due = (page.due if page.lent_to else now) + self._interval
        page.left, page.repeat, page.lent_to = page.left - 1, True, 0
        if page.left < 0:
            self._pages.remove(page)
        if page.on_sent:
            page.on_sent(now)

    def _expand(self, now: int, group: int, overflow: list[Page]) -> int:
        """Lend the next vacant call slot to pages that found no room in their own."""
        overflow = [page for page in overflow if page.group == group]
        if not overflow:
            return 0
        calls = self._superframe.calls
        for step in range(1, calls):
            other = (group + step - 1) % calls + 1
            slot = self._superframe.next_call_slot(now, other)
            if not any(page.may_go(slot, other) for page in self._pages):
                for page in _that_fit(overflow):
                    page.lent_to, page.due = other, now
                return other
        return 0
