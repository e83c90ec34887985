"""The POCSAG transmitter: records in, samples out."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from mcacore import _keys
from mcacore.fields import FieldError
from mcacore.phy.paging import modulator, stream
from mcacore.phy.paging.modulator import Run
from mcacore.pocsag import charsets, messages, modem, skyper

MOST_CHARACTERS = 8000
_LONGEST_TRANSMISSION = 20  # seconds, unless one page needs more; it then fits between FLEX frames
_LEAD_OUT_BITS = 128  # makes other decoders drop their word timing before the rate changes


def transmit(
    records: Iterable[Mapping[str, Any]],
    sample_rate: float,
    *,
    audio: bool = False,
    mode: str = "POCSAG1200",
    charset: str | None = None,
) -> Iterator[NDArray[Any]]:
    """Return blocks of complex64 I/Q, or of float32 `audio`, with the pages in the order given.

    `mode` is for records that name none, and `charset` is as for `Receiver`. Damaged records are
    left out.
    """
    stream.check_rate(sample_rate, audio=audio)
    runs = []
    for run in transmissions(records, mode=mode, charset=charset):
        runs += [run, modulator.dotting(_LEAD_OUT_BITS, run.symbol_rate, modem.DEVIATION)]
    return modulator.modulate(runs, sample_rate, audio=audio)


def transmissions(
    records: Iterable[Mapping[str, Any]], *, mode: str = "POCSAG1200", charset: str | None = None
) -> list[Run]:
    """The pages as transmissions, each with its preamble, for `flex.transmit(shared_with=...)`."""
    default = _keys.choice({"mode": mode}, "mode", modem.MODES) or mode
    if charset is not None:
        charsets.named(charset)
    queues: list[tuple[int, list[int]]] = []
    for index, record in _keys.undamaged(records):
        with _keys.of_record(index):
            bit_rate = modem.MODES[_keys.choice(record, "mode", modem.MODES) or default]
            frame, words = _page_words(record, charset)
        most_words = _LONGEST_TRANSMISSION * bit_rate // 32
        if not queues or queues[-1][0] != bit_rate or len(queues[-1][1] + words) > most_words:
            queues.append((bit_rate, []))
        queue = queues[-1][1]
        # Two zero words in a row, tones to capcodes below 8, would look like a stuck level.
        while len(queue) % modem.BATCH_WORDS // 2 != frame or queue[-1:] == words[:1] == [0]:
            queue.append(modem.IDLE)
        queue += words
    return [modem.run([*words, modem.IDLE], bit_rate) for bit_rate, words in queues]


def _page_words(record: Mapping[str, Any], charset: str | None) -> tuple[int, list[int]]:
    """The frame in which the page must begin, and its words."""
    capcode = _keys.number(record, "capcode", messages.LAST_CAPCODE)
    if capcode is None:
        raise FieldError("capcode", "missing")
    function = _keys.number(record, "function", 3)
    type = _keys.choice(record, "type", ("alpha", "numeric", "tone", "skyper"))
    type = type or ("numeric" if function == 0 else "alpha")
    if function is None:
        function = 0 if type in ("numeric", "tone") else 3
    address = messages.address_word(capcode, function)
    if address == modem.IDLE:
        raise FieldError("capcode", "with this function, its address is the idle word")
    if type == "tone":
        if record.get("text"):
            raise FieldError("text", "a tone page has none")
        return capcode % 8, [address]
    text = _keys.text(record, MOST_CHARACTERS)
    if type == "skyper":
        text = skyper.shifted(_in_charset(text, charset or skyper.CHARSET), 1)
        text, type = skyper.header(capcode, record) + text, "alpha"
    elif type == "alpha":
        text = _in_charset(text, charset or "US")
    return capcode % 8, [address, *messages.message_words(text, type)]


def _in_charset(text: str, name: str) -> str:
    sent = charsets.named(name).write(text)
    if sent is None:
        expected = "ASCII, or a charset" if name.upper() == "US" else f"the charset {name}"
        raise FieldError("text", f"expected {expected}")
    return sent
