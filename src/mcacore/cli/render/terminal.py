"""Notes, tables and progress bars."""

import re
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext

_NUMBER = re.compile(r"[-+]?[\d,]*\.?\d+(e[-+]?\d+)?( ?[%x×])?|-?")
_PROGRESS_DELAY_S = 1.0

# What lifts each progress bar off the screen while a line is printed.
_bar_guards: list[Callable[[], AbstractContextManager[None]]] = []


def printable(text: str) -> str:
    """Escape whatever a terminal would obey or hide, so that one line stays one line."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1]
        for char in text
    )


def note(text: str) -> None:
    """Print one line on standard error."""
    with clear_of_progress():
        print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def warnings_held_back() -> Iterator[None]:
    """Show the block's warnings only if it succeeds, so that a refusal is the only line."""
    with warnings.catch_warnings(record=True) as held:
        yield
    for each in held:
        warnings.showwarning(each.message, each.category, each.filename, each.lineno)


def counted(count: int, noun: str) -> str:
    """Such as "1 record" or "2,000 records"."""
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{plural * (count != 1)}"


def clear_of_progress() -> AbstractContextManager[None]:
    """Lines printed inside this context do not run into a progress bar."""
    return _bar_guards[-1]() if _bar_guards else nullcontext()


@contextmanager
def progress(total: float | None, *, unit: str) -> Iterator[Callable[[float], object]]:
    """Yield `advance(amount)`, which moves a bar on a terminal once the work proves long."""
    if not sys.stderr.isatty():
        yield lambda amount: None
        return

    from tqdm import tqdm

    with tqdm(
        total=total, unit=f" {unit}", unit_scale=True, leave=False, delay=_PROGRESS_DELAY_S
    ) as bar:

        def guard() -> AbstractContextManager[None]:
            shown = bar.format_dict["elapsed"] >= _PROGRESS_DELAY_S
            return bar.external_write_mode() if shown else nullcontext()

        _bar_guards.append(guard)
        try:
            yield bar.update
        finally:
            _bar_guards.pop()


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay rows out in aligned columns, with numbers to the right."""
    body = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    columns = [
        _aligned([title, *cells], right=all(_NUMBER.fullmatch(cell) for cell in cells))
        for title, *cells in zip(header, *body, strict=True)
    ]
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _aligned(cells: list[str], *, right: bool) -> list[str]:
    widest = max(map(_width, cells))
    gaps = (" " * (widest - _width(cell)) for cell in cells)
    return [gap + cell if right else cell + gap for cell, gap in zip(cells, gaps, strict=True)]


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in text)
