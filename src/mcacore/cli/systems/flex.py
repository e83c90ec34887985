"""FLEX on the command line."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import click
from numpy.typing import NDArray

from mcacore import flex
from mcacore.air.systems.flex import SYSTEM
from mcacore.cli.render.terminal import counted, printable
from mcacore.cli.systems import Adapter, Target, _paging
from mcacore.errors import RecordError
from mcacore.flex import messages, modem
from mcacore.records import Record

_COLUMNS = ("capcode", "type", "text", "mode", "phase", "cycle", "frame", "damaged")
_NOT_IN_DETAILS = {*_COLUMNS, "system", "time", "utc", "frequency_hz", "offset_hz", "failed"}
_NOT_IN_DETAILS |= {"checksum_valid", "fragments", "message_number", "nibbles"}
_NOT_BESIDE_TEXT = _NOT_IN_DETAILS | {"bytes_hex", "bit_length", "character_bits"}
_FAILURES = (
    ("incomplete", "incomplete"),
    ("block_word_failed", "lost at the block information word"),
    ("address_failed", "lost at the address"),
    ("vector_failed", "lost at the vector"),
    ("checksum_failed", "failed the checksum"),
)
_OTHERS = (
    ("instructions", "short instructions"),
    ("resyncs", "emergency resynchronisations"),
)
_MULTIMON_NAMES = {
    "ALN": "flex_alphanumeric",
    "NUM": "flex_numeric",
    "TON": "flex_tone_only",
    "UNK": "flex_unknown",
}


def _encoder(
    records: Iterable[Mapping[str, Any]], target: Target, **options: Any
) -> Iterable[NDArray[Any]]:
    from mcacore import pocsag  # decoding FLEX starts sooner without it

    listed = list(records)
    ours = [index for index, record in enumerate(listed) if record.get("system") != "pocsag"]
    theirs = [index for index, record in enumerate(listed) if record.get("system") == "pocsag"]
    with _renumbered(theirs):
        guests = pocsag.transmissions(listed[index] for index in theirs)
    with _renumbered(ours):
        pages = (listed[index] for index in ours)
        return flex.transmit(
            pages, target.sample_rate, audio=target.audio, shared_with=guests, **options
        )


@contextmanager
def _renumbered(indices: Sequence[int]) -> Iterator[None]:
    try:
        yield
    except RecordError as error:
        raise RecordError(indices[error.index], error.key, error.problem) from None


def _ssid(context: click.Context, option: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("expected four numbers, as in 1,2,440,15") from None


def _text(record: Record) -> str:
    values = record.to_dict()
    cycle, frame, capcode = values.get("cycle"), values.get("frame"), values["capcode"]
    place = "--.---" if frame is None else f"{cycle:02}.{frame:03}"
    hidden = _NOT_BESIDE_TEXT if values["text"] else _NOT_IN_DETAILS
    details = ""
    if not hidden.issuperset(values):
        details = "".join([_detail(key, values[key]) for key in values if key not in hidden])
    text = _paging.damage_mark(record) + (values["text"] or "")
    head = f"{values['mode']} {place} {values.get('phase', '-')} {capcode or '-':>10}"
    body = f"{text}  [{details[1:]}]".lstrip() if details else text
    return f"{head}  {values['type'] or '-':<7}  {body}".rstrip()


def _detail(key: str, value: object) -> str:
    return f" {key}={','.join(map(str, value)) if isinstance(value, list) else value}"


class _MultimonPage(NamedTuple):
    """A page in multimon-ng's terms, but with its fragments joined."""

    now: str
    baud: int
    levels: int
    phase: str
    cycle: int
    frame: int
    kind: str
    text: str

    @classmethod
    def of(cls, record: Record) -> Self | None:
        values = record.to_dict()
        type, text = values["type"], values["text"]
        if values["capcode"] is None or type in (None, "instruction"):
            return None
        if type in ("alpha", "secure", "kanji") and text is not None:
            kind = "ALN"
        elif type in ("tone", "short_numeric"):
            kind = "TON"
        elif text is not None:
            kind, text = "NUM", text.replace(" ", "")
        else:
            bits = messages.bits_of(bytes.fromhex(values.get("bytes_hex", "")), 8)
            words = messages.values_of(bits[: values.get("bit_length")], 21)
            kind, text = "UNK", " ".join(f"{word:08x}" for word in words)
        mode = modem.MODES[values["mode"]]
        return cls(
            time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime()),
            mode.symbol_rate,
            mode.levels,
            "B" if (mode.name, values["phase"]) == ("3200/4", "C") else values["phase"],
            values["cycle"] or 0,
            values["frame"] or 0,
            kind,
            _paging.damage_mark(record) + text,
        )


def _multimon_line(record: Record) -> str | None:
    """As multimon-ng's `-a FLEX`, but with control characters escaped."""
    if (page := _MultimonPage.of(record)) is None:
        return None
    now, baud, levels, phase, cycle, frame, kind, text = page
    capcode, place = record["capcode"], f"{cycle:02}.{frame:03}"
    if kind != "ALN":
        return f"FLEX: {now} {baud}/{levels}/{phase} {place} [{capcode:09}] {kind} {text}"
    capcodes = " ".join(f"{code:09}" for code in (capcode, *record.get("group_members", ())))
    return f"FLEX|{now}|{baud}/{levels}/K/{phase}|{place}|{capcodes}|ALN|{printable(text)}"


def _multimon_json(record: Record) -> str | None:
    if (page := _MultimonPage.of(record)) is None:
        return None
    values = {
        "timestamp": page.now,
        "sync_baud": page.baud,
        "sync_level": page.levels,
        "phase_number": page.phase,
        "cycle_number": page.cycle,
        "frame_number": page.frame,
        "capcode": record["capcode"],
    }
    if record["type"] == "short_numeric":
        values["tone"] = record["text"][:3]
        if more_digits := record["text"][3:]:
            values["tone_long"] = more_digits
    values["demod_name"] = _MULTIMON_NAMES[page.kind]
    if page.kind != "TON" or "damaged" in record:
        values["message"] = page.text
    return _paging.json_line(values)


def _summary(counts: Counter[str]) -> str:
    if counts["frames"]:
        found = f"{counted(counts['pages'], 'page')} in "
        found += counted(counts["frames"], "frame")
        return found + _paging.remarks(counts, (*_FAILURES, *_OTHERS))
    if counts["false_syncs"]:
        return (
            f"no pages: {counted(counts['false_syncs'], 'sync pattern')} found, but no "
            "frame information word was readable; the signal is too weak, or the rate is off"
        )
    if counts["reserved_modes"]:
        return "no pages: only sync patterns of reserved modes were found, such as ReFLEX uses"
    if counts["resyncs"]:
        return "no pages: only emergency resynchronisation was found"
    return "no pages: no FLEX sync pattern was found; check the frequency, sample rate and format"


ADAPTER = Adapter(
    system=SYSTEM,
    decode_options=(
        _paging.CAPCODE_OPTION,
        click.Option(["--kanji"], is_flag=True, help="Read FLEX binary pages as Shift JIS."),
        click.Option(
            ["--system-info"], is_flag=True, help="Also show each FLEX frame's date, time and SSID."
        ),
    ),
    encoder=_encoder,
    carries=("pocsag",),
    encode_options=(
        click.Option(
            ["--mode"],
            type=click.Choice(list(modem.MODES)),
            help="For records that name none [the first named, or 1600/2].",
        ),
        click.Option(
            ["--collapse"],
            type=click.IntRange(0, 7),
            default=0,
            help="Pagers listen to one frame in 2^N [0].",
        ),
        click.Option(
            ["--transmissions"],
            type=click.IntRange(1, 4),
            default=1,
            help="Send each page this often, in subframes [1].",
        ),
        click.Option(
            ["--td-collapse"],
            type=click.IntRange(5, 7),
            help="Repeats are 2^N frames apart [the collapse].",
        ),
        click.Option(
            ["--ssid"],
            callback=_ssid,
            metavar="ID,ZONE,COUNTRY,FLAGS",
            help="Make it a roaming channel with this identity.",
        ),
    ),
    text=_text,
    summary=_summary,
    columns=_COLUMNS,
    extent=lambda record: (record.time, modem.FRAME_SECONDS),
    label=lambda record: str(record["capcode"] or record["type"]),
    outputs={"multimon": _multimon_line, "multimon-json": _multimon_json},
)
