"""What a file's name says about its samples, in the spellings of the common recorders."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from mcacore.io.clock import moment_of
from mcacore.io.formats import FORMATS, SampleFormat, find_format

_ALIASES = {
    **{name: name for name in FORMATS},
    "complex16u": "cu8",
    **dict.fromkeys(("complex16s", "ci8", "sc8"), "cs8"),
    **dict.fromkeys(("complex32s", "ci16", "sc16"), "cs16"),
    **dict.fromkeys(("complex32u", "cu16"), "cu16_le"),
    **dict.fromkeys(("cfile", "fc32"), "cf32"),
}
# Too common as words elsewhere in a name.
_EXTENSIONS = {**_ALIASES, "data": "cu8", "complex": "cf32", "c16": "cs16", "c8": "cs8"}

_RATE_UNITS = {"k": 10**3, "sps": 1, "ksps": 10**3, "msps": 10**6, "gsps": 10**9}
_FREQUENCY_UNITS = {"m": 10**6, "hz": 1, "khz": 10**3, "mhz": 10**6, "ghz": 10**9}
_QUANTITY = re.compile(
    r"(?<![0-9])([0-9]{1,13}(?:[.,][0-9]{1,9})?)(?: (?=[kmg]?(?:sps|hz)))?([a-z]+)(?![a-z0-9])"
)
_GQRX = re.compile(r"gqrx_[0-9]{8}_[0-9]{6}_([0-9]{1,13})_([0-9]{1,10})(_fc)?")
_DATE_AND_TIME = re.compile(
    r"(?<![0-9])([0-9]{4})-?([0-9]{2})-?([0-9]{2})[t_ -]"
    r"([0-9]{2})[:_-]?([0-9]{2})[:_-]?([0-9]{2})(?:[._]([0-9]{3})(?=z|\.[a-z]))?"
    r"(?![0-9]|[kmg]?(?:hz|sps))(z(?![a-z])|_?utc)?"
)
_SDRPP_TIME = re.compile(r"hz_([0-9]{2})-([0-9]{2})-([0-9]{2})_([0-9]{2})-([0-9]{2})-([0-9]{4})")
_KIWI = re.compile(r"[0-9]{8}t[0-9]{6}z_([0-9]{4,11})_(?:.*_)?[a-z]{2,4}\.wav$")
# Universal Radio Hacker: centre, rate and perhaps bandwidth, with _ for the decimal point.
_URH_NUMBER = r"([0-9]{1,4}(?:[_.,][0-9]{1,3})?[kmg]?)"
_URH = re.compile(rf"(?:^|-){_URH_NUMBER}hz-{_URH_NUMBER}sps")
_URH_POINT = re.compile(r"((?:^|-)[0-9]{1,4})_(?=[0-9]{1,3}[kmg](?:hz|sps))")
_PERHAPS_POINT = re.compile(r"(?<![a-z0-9.])[1-9][0-9]{0,3}_[0-9]{1,3}[mg](?:hz|sps)")
_COMPRESSED = re.compile(r"\.(gz|xz|bz2)$")


@dataclass(frozen=True)
class NameTags:
    """Each value is None where the name is silent, or contradicts itself."""

    format: SampleFormat | None = None
    sample_rate: float | None = None
    center_frequency: float | None = None
    start: datetime | None = None  # without a zone if it is the recorder's local time
    is_audio: bool | None = None  # or I/Q
    is_envelope: bool = False  # rtl_433's am.s16, which has lost the frequency
    doubts: tuple[str, ...] = ()  # quantities such as 2_4msps, where _ may be a decimal point


def read_name(file_name: str) -> NameTags:
    """Read the tags in a base name. Letter case, full-width digits and other scripts are fine."""
    name = _COMPRESSED.sub("", unicodedata.normalize("NFKC", file_name).lower())
    words = re.findall("[a-z0-9]+", name)
    ending = ending_of(name)
    format_name = _EXTENSIONS.get(ending)
    if format_name is None and len(tagged := {_ALIASES[w] for w in words if w in _ALIASES}) == 1:
        format_name = tagged.pop()
    sample_format = find_format(format_name or "")

    if gqrx := _GQRX.search(name):
        sample_format = sample_format or (FORMATS["cf32"] if gqrx[3] else None)
        return NameTags(sample_format, float(gqrx[2]), float(gqrx[1]), _start(name))
    quantities = name
    if urh := _URH.search(name):
        quantities = urh[0].replace("_", ".")
    elif kiwi := _KIWI.match(name):
        quantities = f"{kiwi[1]}hz"
    elif ending.startswith(("complex", "coco")):
        quantities = _URH_POINT.sub(r"\1.", name)
    is_iq = "iq" in words or "baseband" in words
    return NameTags(
        sample_format,
        _quantity(quantities, _RATE_UNITS),
        _quantity(quantities, _FREQUENCY_UNITS),
        _start(name),
        is_audio=True if re.match("audio_[0-9]+hz_", name) else False if is_iq else None,
        is_envelope=words[-2:] == ["am", "s16"],
        doubts=tuple(_PERHAPS_POINT.findall(quantities)),
    )


def ending_of(file_name: str) -> str:
    """What follows the last dot, in small letters and apart from a compression's suffix."""
    _, dot, ending = _COMPRESSED.sub("", file_name.lower()).rpartition(".")
    return ending if dot else ""


def _start(name: str) -> datetime | None:
    if sdrpp := _SDRPP_TIME.search(name):
        hour, minute, second, day, month, year = sdrpp.groups()
        return moment_of(year, month, day, hour, minute, second)
    if not (match := _DATE_AND_TIME.search(name)):
        return None
    *fields, millisecond, says_utc = match.groups()
    # gqrx and SDRangel write UTC without saying so; hackrf_transfer says so of local time.
    is_utc = "gqrx_" in name or name.endswith(".sdriq") or (says_utc and "hackrf_" not in name)
    return moment_of(*fields, 1000 * int(millisecond or 0), zone=UTC if is_utc else None)


def _quantity(name: str, units: dict[str, int]) -> float | None:
    values = {
        float(Decimal(number.replace(",", ".")) * units[unit])
        for number, unit in _QUANTITY.findall(name)
        if unit in units
    }
    return values.pop() if len(values) == 1 else None
