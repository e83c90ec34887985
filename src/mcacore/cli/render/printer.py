"""Sending records on as soon as they are decoded."""

from collections.abc import Iterable
from itertools import accumulate
from typing import TextIO

from mcacore.cli.render.records import Batch, Renderer
from mcacore.cli.render.terminal import clear_of_progress
from mcacore.io.annotations import Annotations

_LINES_AT_ONCE = 1024


class Printer:
    """Prints the batches that one block of samples gave, merged in the order of time."""

    def __init__(self, renderer: Renderer, output: TextIO, annotations: Annotations | None) -> None:
        self._render, self._header = renderer
        self._output, self._annotations = output, annotations
        self.count = 0
        self.is_closed = False

    def __call__(self, batches: Iterable[Batch]) -> None:
        lines: list[str] = []
        times: list[float] = []
        for batch in batches:
            self.count += len(batch.records)
            self._annotate(batch)
            lines += self._render(batch)
            # A record that sums up a call is timed at its start, but keeps its place.
            times += accumulate([record.time for record in batch.records], max)
        order = sorted(range(len(lines)), key=times.__getitem__)
        self._write(self._header)
        self._header = ""
        for start in range(0, len(order), _LINES_AT_ONCE):
            self._write("".join([lines[index] for index in order[start : start + _LINES_AT_ONCE]]))

    def _annotate(self, batch: Batch) -> None:
        records, system, carrier = batch
        if self._annotations is None:
            return
        for record in records:
            self._annotations.add(
                *system.extent(record),
                offset=carrier.offset,
                bandwidth=system.bandwidth,
                label=system.label(record),
                comment=system.text(record),
            )

    def _write(self, text: str) -> None:
        if self.is_closed or not text:
            return
        try:
            with clear_of_progress():
                self._output.write(text)
                self._output.flush()
        except BrokenPipeError:
            self.is_closed = True
