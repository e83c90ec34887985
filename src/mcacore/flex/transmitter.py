"""The FLEX transmitter: records in, samples out."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from mcacore import _keys
from mcacore.errors import InputError, RecordError
from mcacore.flex import information, modem, words
from mcacore.flex.modem import DEVIATION, FRAME_SECONDS, FRAMES_PER_CYCLE, MODES, SYNC_RATE
from mcacore.flex.pages import Page, read_page
from mcacore.flex.schedule import Frame, Network, Scheduler
from mcacore.phy.paging import modulator, stream
from mcacore.phy.paging.modulator import Run, dotting

_LEAD_IN_BITS = 320  # of dotting, for decoders that need a running start
_LEAD_OUT_BITS = 80
_FRAMES_PER_MINUTE = 32
_SWITCH_RATE = 750  # dotting at this rate lets POCSAG pagers drop FLEX's timing (chapter 7)
_SWITCH_SECONDS = {512: 0.4, 1200: 0.2}
_SHORTEST_SWITCH = 0.1
_SSID_KEYS = ("local_id", "coverage_zone", "country_code", "traffic_flags")


def transmit(
    records: Iterable[Mapping[str, Any]],
    sample_rate: float,
    *,
    audio: bool = False,
    mode: str | None = None,
    collapse: int = 0,
    transmissions: int = 1,
    td_collapse: int | None = None,
    ssid: Sequence[int] | None = None,
    shared_with: Iterable[Run] = (),
) -> Iterator[NDArray[Any]]:
    """Schedule pages into frames, and return blocks of complex64 I/Q, or of float32 `audio`.

    `mode` is for records that name none: by default that of the first that does, or "1600/2".
    `collapse` is the system's. With 2 to 4 `transmissions` each page is repeated every
    2**`td_collapse` frames (5 to 7), or every 2**`collapse`. `ssid` makes it a roaming channel:
    (local ID, coverage zone, country code, traffic flags). `shared_with` takes the result of
    `pocsag.transmissions`, to send between the frames. Damaged records are left out.
    """
    stream.check_rate(sample_rate, audio=audio)
    pages, resync = _read(records)
    network = _network(pages, mode, collapse, transmissions, td_collapse, ssid)
    guests = [_with_switch(run) for run in shared_with]
    timeline = _Timeline(network, Scheduler(network, pages), guests)
    return modulator.modulate(timeline.runs(resync), sample_rate, audio=audio)


def _read(records: Iterable[Mapping[str, Any]]) -> tuple[list[Page], bool]:
    pages, resync = [], False
    for index, record in _keys.undamaged(records):
        with _keys.of_record(index):
            if record.get("type") == "resync":
                resync = True
            else:
                pages.append(read_page(index, record))
    return pages, resync


def _network(
    pages: Sequence[Page],
    mode: str | None,
    collapse: int,
    transmissions: int,
    td_collapse: int | None,
    ssid: Sequence[int] | None,
) -> Network:
    options = {"mode": mode, "collapse": collapse, "transmissions": transmissions}
    named = next((page.mode.name for page in pages if page.mode), "1600/2")
    default = MODES[_keys.choice(options, "mode", MODES) or named]
    _keys.number(options, "collapse", 7)
    _keys.number(options, "transmissions", 4, low=1)
    if td_collapse not in (words.TD_COLLAPSES if transmissions > 1 else [None]):
        raise InputError("td_collapse: expected 5, 6 or 7, and more than one transmission")
    if ssid is not None and len(ssid) != len(_SSID_KEYS):
        raise InputError(f"ssid: expected four numbers: {', '.join(_SSID_KEYS)}")
    for page in pages:
        if transmissions > 1 and page.mode not in (None, default):
            raise RecordError(page.index, "mode", f"repeated frames must all be {default.name}")
    ssid_words = information.build(dict(zip(_SSID_KEYS, ssid, strict=True))) if ssid else []
    return Network(default, collapse, transmissions, td_collapse, ssid_words)


def _with_switch(run: Run) -> list[Run]:
    """Another system's transmission with its lead-in, filled up to whole frames."""
    seconds = _SWITCH_SECONDS.get(int(run.symbol_rate), _SHORTEST_SWITCH)
    switch = dotting(math.ceil(seconds * _SWITCH_RATE), _SWITCH_RATE, DEVIATION)
    spare = -(switch.duration + run.duration + 1 / SYNC_RATE) % FRAME_SECONDS + 1 / SYNC_RATE
    bits = round(spare * SYNC_RATE)
    return [switch, run, dotting(bits, bits / spare, DEVIATION)]


class _Timeline:
    """The channel from the first frame to the last."""

    def __init__(self, network: Network, schedule: Scheduler, guests: list[list[Run]]) -> None:
        self._network, self._frames, self._start = network, schedule.frames, schedule.start
        self._guests = deque(guests)
        self._delays = range(
            0, network.transmissions * network.repeat_interval, network.repeat_interval
        )
        self._busy = {index + delay for index in self._frames for delay in self._delays}
        self._period = _FRAMES_PER_MINUTE if network.collapse < 5 else FRAMES_PER_CYCLE
        longest = self._period - (1 << network.collapse)
        if any(_frames_taken(guest) > longest for guest in guests):
            raise InputError(
                f"collapse {network.collapse} leaves gaps of {longest * FRAME_SECONDS:g} s between "
                "FLEX frames, too short for a POCSAG transmission"
            )

    def runs(self, resync: bool) -> Iterator[Run]:
        if resync:
            yield from [modem.resync_run()] * (1 << self._network.collapse)
        yield dotting(_LEAD_IN_BITS, SYNC_RATE, DEVIATION)
        index, last = self._start, max(self._busy, default=self._start)
        while index <= last or self._guests:
            length = _frames_taken(self._guests[0]) if self._guests else 0
            if length and all(map(self._is_free, range(index, index + length))):
                yield from self._guests.popleft()
                index += length
            else:
                yield self._run(index)
                index += 1
        yield dotting(_LEAD_OUT_BITS, SYNC_RATE, DEVIATION)

    def _is_free(self, index: int) -> bool:
        """FLEX keeps the first frames of each minute, or cycle, and 0 to 3 for roaming."""
        roaming = bool(self._network.ssid) and index % FRAMES_PER_CYCLE < 4
        kept = index % self._period < 1 << self._network.collapse
        return not (kept or roaming or index in self._busy)

    def _content(self, index: int) -> Frame:
        return self._frames.get(index) or self._network.new_frame(index, self._network.mode)

    def _run(self, index: int) -> Run:
        network = self._network
        subframes = [self._content(index - delay) for delay in self._delays]
        mode, phases = subframes[0].mode, []
        for phase in mode.phases:
            idle = words.ONES if mode.carries_sign(phase) else 0
            data = [idle, 0] * (modem.PHASE_WORDS // 2)
            for copy, frame in enumerate(subframes):
                used = frame.phases[phase].build(network.collapse, frame.carry_on)
                data[copy * network.capacity : copy * network.capacity + len(used)] = used
            phases.append(data)
        cycle, frame_number = divmod(index % modem.FRAMES_PER_HOUR, FRAMES_PER_CYCLE)
        frame_word = words.FrameWord(
            cycle=cycle,
            frame=frame_number,
            roaming=bool(network.ssid),
            repeated=network.transmissions > 1,
            traffic=self._traffic(subframes[0]),
        )
        return mode.run(words.sealed(frame_word), phases)

    def _traffic(self, frame: Frame) -> int:
        network = self._network
        if network.transmissions > 1:
            return network.transmissions - 1 | words.TD_COLLAPSES.index(network.td_collapse) << 2
        low = [frame.phase(phase).vector_start <= modem.BLOCK_WORDS for phase in "ABCD"]
        return 0 if frame.carry_on else sum(flag << number for number, flag in enumerate(low))


def _frames_taken(guest: list[Run]) -> int:
    return round(sum(run.duration for run in guest) / FRAME_SECONDS)
