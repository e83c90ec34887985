"""Sending records on as soon as they are decoded."""

from collections.abc import Iterable
from typing import TextIO

from mcacore.air.reception import Batch, merged
from mcacore.cli.render.records import Renderer
from mcacore.cli.render.terminal import clear_of_progress
from mcacore.cli.systems import load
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
        lines = merged(batches, self._lines)
        self._write(self._header)
        self._header = ""
        for start in range(0, len(lines), _LINES_AT_ONCE):
            self._write("".join(lines[start : start + _LINES_AT_ONCE]))

    def _lines(self, batch: Batch) -> list[str]:
        self.count += len(batch.records)
        if self._annotations:
            _annotate(self._annotations, batch)
        return self._render(batch)

    def _write(self, text: str) -> None:
        if self.is_closed or not text:
            return
        try:
            with clear_of_progress():
                self._output.write(text)
                self._output.flush()
        except BrokenPipeError:
            self.is_closed = True


def _annotate(annotations: Annotations, batch: Batch) -> None:
    records, system, carrier = batch
    adapter = load(system.name)
    for record in records:
        annotations.add(
            *adapter.extent(record),
            offset=carrier.offset,
            bandwidth=system.bandwidth,
            label=adapter.label(record),
            comment=adapter.text(record),
        )
