"""Random blocks through each system's transmitter, a channel, and its blind receiver."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore import flex, mca, pocsag, t79, t86
from mcacore._arrays import Bits
from mcacore.mca import blocks, modem
from mcacore.records import Record
from mcacore.t86 import bursts as t86_bursts
from mcacore.t86 import coding as t86_coding
from mcacore.t86 import heard as t86_heard
from mcacore.t86 import modem as t86_modem
from mcacore.t86 import slots as t86_slots
from mcacore.t86.demodulator import Demodulator as T86Demodulator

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


def _random_bits(rng: np.random.Generator, count: int, length: int) -> Bits:
    return rng.integers(2, size=(count, length), dtype=np.uint8)


def _score(sent: list[Any], received: Iterable[Any]) -> tuple[NDArray[np.bool_], int]:
    """Random blocks are all different, so their content says which ones arrived."""
    arrived = set(received)
    return np.array([block not in arrived for block in sent]), len(arrived.difference(sent))


def _raw_errors(sent: Bits, numbers: NDArray[Any], received: NDArray[Any]) -> NDArray[np.float64]:
    errors = np.full(len(sent), sent.shape[1] / 2)
    rows = np.rint(numbers).astype(int)
    inside = (rows >= 0) & (rows < len(sent))
    errors[rows[inside]] = np.sum(received[inside] != sent[rows[inside]], axis=1)
    return errors


def _mca(
    format: modem.SlotFormat, rng: np.random.Generator, count: int, channel: Channel
) -> Outcome:
    def value(length: int) -> int:
        return int.from_bytes(rng.bytes(16)) % (1 << length)

    rate, is_outbound = modem.SAMPLE_RATE, format is modem.OUTBOUND
    halves = (0, 1) if is_outbound else (0,)
    contents = [
        [mca.Block("CCCH", value(104 if is_outbound else 90), half) for half in halves]
        for _ in range(count // len(halves))
    ]
    sent = [block.value for slot in contents for block in slot]
    if is_outbound:  # a common-use slot, whose RCCH2s announce a CCCH
        control = [mca.Block("RCCH2", 2 << 24, half) for half in halves]
        contents = [[mca.Block("RCCH1", value(44)), *control, *slot] for slot in contents]
    bits = blocks.encode_slots(contents, format)
    if is_outbound:
        samples = mca.modulate_slots(bits)
    else:
        phases = np.exp(2j * np.pi * rng.random((count, 1))).astype(np.complex64)
        samples = (mca.modulate_burst(bits) * phases).ravel()

    demodulator = mca.Demodulator(rate, direction="outbound" if is_outbound else "inbound")
    batches = demodulator.feed(channel(samples, rate, mca.noise_power(0))) + demodulator.flush()
    found = [slots for slots in batches if slots.format is format]
    times = np.concatenate([[], *(slots.time for slots in found)])
    soft = np.concatenate([bits[:0], *(slots.soft for slots in found)])
    errors = np.repeat(_raw_errors(bits, times // format.seconds, soft < 0), len(halves))
    received = (
        block.value
        for slot in mca.BlockDecoder().decode(batches)
        for block in slot.blocks
        if block.channel in ("BCCH", "CCCH", "UPCH") and not block.failed
    )
    return Outcome(*_score(sent, received), errors / len(halves), format.bits // len(halves))


def _t86(form: t86_slots.Format, rng: np.random.Generator, count: int, channel: Channel) -> Outcome:
    """Control bursts in slot 0; voice in slots 1, 2, 4 and 5 beside them."""
    rate, seed, is_voice = 45_000, 289, form is t86_slots.VOICE
    sent = _random_bits(rng, count, form.coding.info_bits)
    if not is_voice:
        sent[:, 9:16] = 1  # an unknown message type: a known one might go in another kind of burst
    payloads = [row.tobytes() for row in np.packbits(sent, axis=1)]
    records = []
    for number, payload in enumerate(payloads):
        if is_voice and number % 4 == 0:
            records.append({"hex": "007f" + rng.bytes(11).hex()})
        records.append({"hex": payload.hex()})
    samples = np.concatenate([*t86.transmit(records, rate, municipality=seed)])

    demodulator = T86Demodulator(rate, seed, Counter())
    pulse = np.concatenate([*t86_modem.modulate([np.eye(99, dtype=np.complex64)[50]], rate)])
    samples = channel(samples, rate, t86_modem.SYMBOL_ENERGY * float(np.sum(abs(pulse) ** 2)))
    heard = t86_heard.join([demodulator.feed(samples), demodulator.flush()])
    frame, slot = np.divmod((heard.positions // t86_slots.SLOT_SYMBOLS).astype(int), 6)
    place = np.array([-1, 0, 1, -1, 2, 3] if is_voice else [0, -1, -1, -1, -1, -1])[slot]
    heard, numbers = heard.only(place >= 0), (frame * (4 if is_voice else 1) + place)[place >= 0]
    coded = form.coding.encode(sent, seed)
    errors = _raw_errors(coded, numbers, t86_bursts.data_bits(heard.soft, form) < 0)
    checked = t86_coding.PROTECTED_BITS if is_voice else sent.shape[1]
    received = np.unpackbits(heard.payloads[heard.good], axis=1, count=checked)
    lost, wrong = _score([*map(bytes, sent[:, :checked])], map(bytes, received))
    return Outcome(lost, wrong, errors, coded.shape[1])


def _through(
    system: ModuleType,
    records: list[dict[str, Any]],
    rate: int,
    symbol_rate: int,
    channel: Channel,
    **options: object,
) -> list[Record]:
    samples = np.concatenate([*system.transmit(records, rate)])
    power = abs(samples) ** 2
    on_air = power[power > 1e-4 * power.max()].mean()
    receiver = system.Receiver(rate, **options)
    received: list[Record] = receiver.feed(channel(samples, rate, on_air * rate / symbol_rate))
    return received + list(receiver.flush())


def _t79(rng: np.random.Generator, count: int, channel: Channel) -> Outcome:
    """Each frame has a control block, and a traffic slot whose uncoded bits show the raw errors."""
    frames = ["01030499" + rng.bytes(7).hex() for _ in range(count)]  # an undefined RT message
    traffic = _random_bits(rng, count, 256)
    records: list[dict[str, Any]] = []
    for number, (frame, octets) in enumerate(
        zip(frames, np.packbits(traffic, axis=1), strict=True)
    ):
        records.append(
            {"channel": "TCH", "slot": 0, "time": 0.04 * number, "hex": bytes(octets).hex()}
        )
        records.append({"channel": "SCCH", "time": 0.04 * number + 0.03, "hex": frame})
    received = _through(t79, records, 64_000, 16_000, channel, traffic=True, scramble_code=255)

    slots = [record for record in received if record["channel"] == "TCH" and record["slot"] == 0]
    octets = np.frombuffer(bytes.fromhex("".join(record["hex"] for record in slots)), np.uint8)
    numbers = np.array([record.time / 0.04 for record in slots])
    errors = _raw_errors(traffic, numbers, np.unpackbits(octets).reshape(-1, 256))
    control = (r["hex"].lower() for r in received if r["channel"] in ("BCCH", "PCH", "SCCH"))
    return Outcome(*_score(frames, control), errors, 256)


def _paging(
    system: ModuleType,
    mode: str,
    symbol_rate: int,
    rng: np.random.Generator,
    count: int,
    channel: Channel,
) -> Outcome:
    capcodes = (8 + rng.choice(1_900_000, count, replace=False)).tolist()
    texts = [bytes(row).decode() for row in rng.integers(33, 127, (count, 40), np.uint8)]
    sent = list(zip(capcodes, texts, strict=True))
    records = [{"capcode": capcode, "text": text, "mode": mode} for capcode, text in sent]
    received = _through(system, records, 32_000, symbol_rate, channel)
    whole = ((page["capcode"], page["text"]) for page in received if not page.get("damaged"))
    return Outcome(*_score(sent, whole))


_PAGE = "40-character page"
_FLEX_SYMBOL_RATES = {"1600/2": 1600, "3200/2": 3200, "3200/4": 1600, "6400/4": 3200}

# By system and name; a system's first link is its default.
LINKS: Mapping[str, Mapping[str, Link]] = {
    "mca": {
        "outbound": Link("CAC block", partial(_mca, modem.OUTBOUND)),
        "inbound": Link("CAC block", partial(_mca, modem.SUBSLOT)),
    },
    "flex": {
        mode: Link(_PAGE, partial(_paging, flex, mode, rate))
        for mode, rate in _FLEX_SYMBOL_RATES.items()
    },
    "pocsag": {
        str(rate): Link(_PAGE, partial(_paging, pocsag, f"POCSAG{rate}", rate))
        for rate in (1200, 512, 2400)
    },
    "t86": {
        "control": Link("control burst", partial(_t86, t86_slots.CONTROL)),
        "voice": Link("voice burst", partial(_t86, t86_slots.VOICE)),
    },
    "t79": {"control": Link("control block", _t79)},
}
