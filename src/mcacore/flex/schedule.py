"""Give each page its frame and phase (RCR STD-43 3.1.2, 4, 5.2 and appendix A).

Frames are known by an index that does not wrap; modulo 1920 it is cycle * 128 + frame.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

from mcacore.errors import RecordError
from mcacore.flex import capcodes, words
from mcacore.flex.builder import Item, PhaseBuilder
from mcacore.flex.capcodes import Capcode
from mcacore.flex.messages import Outgoing
from mcacore.flex.modem import FRAMES_PER_CYCLE, FRAMES_PER_HOUR, PHASE_WORDS, Mode
from mcacore.flex.pages import Page, Payload
from mcacore.flex.words import VectorType

_MOST_CARRY_ON = 3
_FRAGMENT_SPACING = 32  # frames at most
_SMALLEST_FRAGMENT = 8  # words, unless it is the last
_LOOK_BACK = 3 * FRAMES_PER_CYCLE  # a record may start this long before the one before it
_ANYONE = Capcode(0, None, None, 0)


@dataclass(frozen=True)
class Network:
    """What holds for the whole channel."""

    mode: Mode
    collapse: int
    transmissions: int
    td_collapse: int | None
    ssid: Sequence[int]
    """The two SSID words, on a roaming channel."""

    @property
    def capacity(self) -> int:
        return PHASE_WORDS // self.transmissions

    @property
    def repeat_interval(self) -> int:
        return 1 << (self.td_collapse or self.collapse)

    def new_frame(self, index: int, mode: Mode) -> "Frame":
        """An empty frame, with the SSID words that are due in it (chapter 6)."""
        frame = Frame(mode, {phase: PhaseBuilder(self.capacity) for phase in mode.phases})
        due = self.ssid if index % FRAMES_PER_CYCLE < 4 else self.ssid[:1]
        frame.phase("ABCD"[index % 4]).block_words += due
        return frame


@dataclass
class Frame:
    """The new content of one frame."""

    mode: Mode
    phases: dict[str, PhaseBuilder]
    carry_on: int = 0

    def phase(self, pager_phase: str) -> PhaseBuilder:
        """At 3200 bit/s, A and B share phase A and the others C; at 1600 all share A (3.3.4)."""
        return self.phases[self.mode.phases["ABCD".index(pager_phase) * len(self.phases) // 4]]


class Scheduler:
    """Puts each page into the first frame that its pager listens to and that has room."""

    def __init__(self, network: Network, pages: Sequence[Page]) -> None:
        self.frames: dict[int, Frame] = {}
        self._network = network
        self._pager_free: dict[int, int] = {}  # keeps each pager's pages in order
        self._open_from: dict[tuple[object, ...], int] = {}  # spares looking at full frames again
        self._instructed: dict[tuple[int, int], set[int]] = {}  # pagers, by slot and target frame
        named_frames = _named_frames(pages)
        # Indices begin in the second hour, so that earlier frames can be added, and none is 0.
        self.start = min(
            (named for named in named_frames if named is not None), default=FRAMES_PER_HOUR
        )
        for page, named in sorted(zip(pages, named_frames, strict=True), key=_waits_its_turn):
            self._schedule(page, named)

    def _schedule(self, page: Page, named: int | None) -> None:
        """`named` is the frame that the page's record asks for, if any."""
        if page.content is None:
            for word in page.block_words:
                self._place(replace(page, block_words=[word]), named)
            self._frame(named or self.start, page, keep=True)
        elif _is_to_group(page):
            self._place_group(page, named)
        else:
            self._note_assignment(page, self._place(page, named))

    def _place(self, page: Page, named: int | None, earliest: int = 0) -> int:
        """Return the frame in which the page begins."""
        if page.pager:
            earliest = max(earliest, self._pager_free.get(page.pager.address, 0))
        candidates = self._frames_heard(page, max(earliest, named or self.start))
        index, carried = (named, 0) if named and named >= earliest else next(candidates)
        while not (plan := self._plan(page, index)):
            index, carried = next(candidates)
        self._commit(page, plan)
        for step in range(1, carried + 1):
            frame = self._frame(index - step, page, keep=True)
            frame.carry_on = max(frame.carry_on, step)
        return index

    def _frames_heard(self, page: Page, first: int) -> Iterator[tuple[int, int]]:
        """Frames that the pager listens to, each with how far it is carried on from its own."""
        pager, network = page.pager or _ANYONE, self._network
        period = 1 << min(pager.collapse, network.collapse)
        spill = min(_MOST_CARRY_ON + 1, period)
        if network.transmissions > 1:
            period, spill = 1 << network.collapse, 1
        base = (pager.frame or 0) % period
        # Where a like page found no room since the start, this one will find none either.
        kind = (page.mode, page.phase or pager.phase, period, base, _size(page))
        is_from_start = first == self.start
        first = max(first, self._open_from.get(kind, 0))
        for own in count(first + (base - first) % period, period):
            if is_from_start:
                self._open_from[kind] = own
            yield from ((own + carried, carried) for carried in range(spill))

    def _plan(self, page: Page, first: int) -> list[tuple[int, Item | None]]:
        """The page's items with their frames, if it can begin in this one."""
        address = capcodes.address_words(page.pager.address) if page.pager else ()
        content, block_words = page.content, len(page.block_words)
        if not isinstance(content, Outgoing):
            item = Item(address, content, page.priority) if content else None
            return [(first, item)] if self._accepts(first, page, item, block_words) else []
        plan: list[tuple[int, Item | None]] = []
        rest, cuts, index = content, page.cuts, first
        is_cut = cuts or content.length + len(address) + 4 > self._network.capacity
        while True:
            room = self._phase(index, page).room - block_words - len(address) - 1
            size = min(cuts[0] if cuts else rest.length, room) if is_cut else rest.length
            if size >= min(_SMALLEST_FRAGMENT, rest.length, *cuts[:1]):
                message, left = rest.cut(size)
                item = Item(address, Payload(rest.type, 0, tuple(message)), page.priority)
                if self._accepts(index, page, item, block_words):
                    plan.append((index, item))
                    if left is None:
                        return plan
                    rest, cuts = left, cuts[1:]
            if not plan or index >= plan[-1][0] + _FRAGMENT_SPACING:
                return []
            index += 1

    def _commit(self, page: Page, plan: list[tuple[int, Item | None]]) -> None:
        for index, item in plan:
            self._frame(index, page, keep=True)
            phase = self._phase(index, page)
            phase.block_words += page.block_words
            phase.items += [item] if item else []
        if page.pager:
            self._pager_free[page.pager.address] = plan[-1][0] + (len(plan) > 1)

    def _accepts(self, index: int, page: Page, item: Item | None, block_words: int) -> bool:
        same_mode = page.mode in (None, self._frame(index, page).mode)
        return same_mode and self._phase(index, page).accepts(item, block_words)

    def _frame(self, index: int, page: Page, *, keep: bool = False) -> Frame:
        """The frame at an index. A new one takes the page's mode, and is stored only if `keep`."""
        frame = self.frames.get(index)
        frame = frame or self._network.new_frame(index, page.mode or self._network.mode)
        return self.frames.setdefault(index, frame) if keep else frame

    def _phase(self, index: int, page: Page) -> PhaseBuilder:
        return self._frame(index, page).phase(page.phase or (page.pager or _ANYONE).phase or "A")

    def _note_assignment(self, page: Page, index: int) -> None:
        """Remember an instruction that was given as a record of its own."""
        content = page.content
        if not (page.pager and isinstance(content, Payload)):
            return
        if content.type is VectorType.INSTRUCTION and isinstance(
            assignment := words.INSTRUCTIONS.parse(content.body), words.Assignment
        ):
            due = index + (assignment.target_frame - index - 1) % FRAMES_PER_CYCLE + 1
            self._instructed.setdefault((assignment.slot, due), set()).add(page.pager.address)

    def _place_group(self, page: Page, named: int | None) -> None:
        """Instruct the members, unless records did, and then send the page."""
        slot = self._slot_for(page)
        phase = page.members[0].phase if page.members else "A"
        page = replace(page, pager=Capcode(capcodes.FIRST_TEMPORARY + slot, None, phase, 0))
        due = named or min((due for used, due in self._instructed if used == slot), default=0)
        instructed = self._instructed.pop((slot, due), None)
        if instructed and instructed >= {member.address for member in page.members}:
            if not (plan := self._plan(page, due)):
                raise RecordError(page.index, "text", "no room in the frame that its group awaits")
            self._commit(page, plan)
        elif page.members:
            self._instruct_and_send(page, slot, named)
        else:
            self._place(page, named)

    def _slot_for(self, page: Page) -> int:
        slot = capcodes.temporary_slot(page.pager.address if page.pager else None)
        slots = range(capcodes.TEMPORARY_SLOTS) if slot is None else [slot]
        lent = {used for used, _ in self._instructed}
        return min(slots, key=lambda slot: (slot in lent, self._slot_free(slot)))

    def _slot_free(self, slot: int) -> int:
        return self._pager_free.get(capcodes.FIRST_TEMPORARY + slot, 0)

    def _instruct_and_send(self, page: Page, slot: int, named: int | None) -> None:
        """The instructions go first, and learn their target once the page has its frame."""
        frame_before = named - 1 if named else None
        self.start = min(self.start, frame_before or self.start)
        placed = []
        for member in page.members:
            instruction = Page(page.index, member, _assignment(slot, 0), page.mode, page.phase)
            index = self._place(instruction, frame_before, self._slot_free(slot))
            items = self._phase(index, instruction).items
            placed.append((index, items, len(items) - 1))
        indices = [index for index, _, _ in placed]
        due = self._place(page, named, max(indices) + 1)
        if due - min(indices) > FRAMES_PER_CYCLE:
            raise RecordError(page.index, "group_members", "not all can be reached in one cycle")
        for _, items, number in placed:
            items[number] = items[number]._replace(payload=_assignment(slot, due))


def _waits_its_turn(request: tuple[Page, int | None]) -> bool:
    """Priority pages choose their frames first, unless something else decides those."""
    page, named = request
    return not page.priority or named is not None or _is_to_group(page)


def _assignment(slot: int, due: int) -> Payload:
    assignment = words.Assignment(slot=slot, target_frame=due % FRAMES_PER_CYCLE)
    return Payload.short(VectorType.INSTRUCTION, assignment)


def _is_to_group(page: Page) -> bool:
    address = page.pager.address if page.pager else None
    return bool(page.members) or capcodes.temporary_slot(address) is not None


def _size(page: Page) -> tuple[object, ...]:
    """All that decides whether a page finds room in a frame."""
    content = page.content
    length = (
        content.length if isinstance(content, Outgoing) else len(content.message) if content else 0
    )
    return length, page.priority, len(page.block_words)


def _named_frames(pages: Sequence[Page]) -> list[int | None]:
    """The frame of each page that names one, taking the records to be in order of time."""
    named_frames: list[int | None] = []
    last = None
    for page in pages:
        if page.frame is not None and page.cycle is None:
            last = last or FRAMES_PER_HOUR
            last += (page.frame - last) % FRAMES_PER_CYCLE
        elif page.frame is not None and page.cycle is not None:
            number = page.cycle * FRAMES_PER_CYCLE + page.frame
            last = last or FRAMES_PER_HOUR + number
            last += (number - last + _LOOK_BACK) % FRAMES_PER_HOUR - _LOOK_BACK
        named_frames.append(None if page.frame is None else last)
    return named_frames
