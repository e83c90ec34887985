"""What a file's name says about its samples, in the spellings of the common recorders."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from mcacore.io.clock import moment_of
from mcacore.io.formats import FORMATS, SampleFormat

_ALIASES = {
    **{name: name for name in FORMATS},
    "complex16u": "cu8",
    **dict.fromkeys(("complex16s", "ci8", "sc8"), "cs8"),
    **dict.fromkeys(("complex32s", "ci16", "sc16"), "cs16"),
    **dict.fromkeys(("cfile", "fc32"), "cf32"),
}
_EXTENSIONS = {**_ALIASES, "data": "cu8", "complex": "cf32"}  # too common as words elsewhere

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
_COMPRESSED = re.compile(r"\.(gz|xz)$")


@dataclass(frozen=True)
class NameTags:
    """Each value is None where the name is silent, or contradicts itself."""

    format: SampleFormat | None = None
    sample_rate: float | None = None
    center_frequency: float | None = None
    start: datetime | None = None  # without a zone if it is the recorder's local time
    is_audio: bool = False
    is_envelope: bool = False  # rtl_433's am.s16, which has lost the frequency


def read_name(file_name: str) -> NameTags:
    """Read the tags in a base name. Letter case, full-width digits and other scripts are fine."""
    name = _COMPRESSED.sub("", unicodedata.normalize("NFKC", file_name).lower())
    words = re.findall("[a-z0-9]+", name)
    format_name = _EXTENSIONS.get(name.rpartition(".")[2] if "." in name else "")
    if format_name is None and len(tagged := {_ALIASES[w] for w in words if w in _ALIASES}) == 1:
        format_name = tagged.pop()
    sample_format = FORMATS.get(format_name or "")

    if gqrx := _GQRX.search(name):
        sample_format = sample_format or (FORMATS["cf32"] if gqrx[3] else None)
        return NameTags(sample_format, float(gqrx[2]), float(gqrx[1]), _start(name))
    return NameTags(
        sample_format,
        _quantity(name, _RATE_UNITS),
        _quantity(name, _FREQUENCY_UNITS),
        _start(name),
        is_audio=bool(re.match("audio_[0-9]+hz_", name)),
        is_envelope=words[-2:] == ["am", "s16"],
    )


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
