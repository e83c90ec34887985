"""What a link is, and the steps that several share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import Bits
from mcacore.records import Record

PAGE = "40-character page"

Samples = NDArray[np.complex64]
# Takes samples, their rate, and the noise variance that would make Es/N0 0 dB.
Channel = Callable[[Samples, float, float], Samples]


class Outcome(NamedTuple):
    """Of each block sent. The raw bits of a slot that was not found count as half wrong."""

    lost: NDArray[np.bool_]
    wrong: int  # blocks that passed their check, but were not sent
    bit_errors: NDArray[np.float64] | None = None  # before error correction
    bits_each: int = 0


@dataclass(frozen=True)
class Link:
    block: str  # what is counted
    run: Callable[[np.random.Generator, int, Channel], Outcome]


def random_bits(rng: np.random.Generator, count: int, length: int) -> Bits:
    return rng.integers(2, size=(count, length), dtype=np.uint8)


def score(sent: list[Any], received: Iterable[Any]) -> tuple[NDArray[np.bool_], int]:
    """Random blocks are all different, so their content says which ones arrived."""
    arrived = set(received)
    return np.array([block not in arrived for block in sent]), len(arrived.difference(sent))


def raw_errors(sent: Bits, numbers: NDArray[Any], received: NDArray[Any]) -> NDArray[np.float64]:
    """The wrong bits in each slot sent. `numbers` says which slots those `received` are."""
    errors = np.full(len(sent), sent.shape[1] / 2)
    rows = np.rint(numbers).astype(int)
    inside = (rows >= 0) & (rows < len(sent))
    errors[rows[inside]] = np.sum(received[inside] != sent[rows[inside]], axis=1)
    return errors


def through(
    system: ModuleType,
    records: list[dict[str, Any]],
    rate: int,
    symbol_rate: int,
    channel: Channel,
    **options: object,
) -> list[Record]:
    """What a system's `Receiver` makes of its `transmit`, after the channel."""
    samples = np.concatenate([*system.transmit(records, rate)])
    power = abs(samples) ** 2
    on_air = power[power > 1e-4 * power.max()].mean()
    receiver = system.Receiver(rate, **options)
    received: list[Record] = receiver.feed(channel(samples, rate, on_air * rate / symbol_rate))
    return received + list(receiver.flush())


def pages(
    system: ModuleType,
    mode: str,
    symbol_rate: int,
    rng: np.random.Generator,
    count: int,
    channel: Channel,
) -> Outcome:
    """Text pages through either paging system."""
    capcodes = (8 + rng.choice(1_900_000, count, replace=False)).tolist()
    texts = [bytes(row).decode() for row in rng.integers(33, 127, (count, 40), np.uint8)]
    sent = list(zip(capcodes, texts, strict=True))
    records = [{"capcode": capcode, "text": text, "mode": mode} for capcode, text in sent]
    received = through(system, records, 32_000, symbol_rate, channel)
    whole = ((page["capcode"], page["text"]) for page in received if not page.get("damaged"))
    return Outcome(*score(sent, whole))
