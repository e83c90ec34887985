"""Frequency codes and station numbers (2.5, Annex D)."""

import re

from mcacore._keys import Fields, Given, quantity, unsigned
from mcacore.fields import refuse

GLOBAL_MSI = 127
SHORTEST_NUMBERED = 3  # octets of an MSI that follows the numbering plan
DUPLEX_MHZ = 9
STEPS_A_MHZ = 80  # of 12.5 kHz
BANDS = {0: (271, 319), 1: (269, 159)}  # lowest downlink MHz, highest channel number

_VERSION_1_1 = 2  # serial number in the system code
_CURRENT_PUBLIC_SERVICE = 0x1D0000  # serial number 1 and industry code 0xD, before the area
_PADDING = 9  # zero bits behind a left-aligned station number


def describe_frequency(code: int) -> Fields:
    """A 16-bit frequency code; reserved codes have no frequencies."""
    band, channel = divmod(code, 4096)
    base, highest = BANDS.get(band, (0, 0))
    down = up = None
    if 1 <= channel <= highest:  # whole steps divided give the nearest float to the decimal
        down = (base * STEPS_A_MHZ + channel) / STEPS_A_MHZ
        up = ((base - DUPLEX_MHZ) * STEPS_A_MHZ + channel) / STEPS_A_MHZ
    return {"band": band, "fc": channel, "downlink_mhz": down, "uplink_mhz": up}


def frequency_code(given: Given) -> int:
    """Undo `describe_frequency`, from the channel number or from either frequency."""
    for key, below in (("downlink_mhz", 0), ("uplink_mhz", DUPLEX_MHZ)):
        mhz = quantity(given, key, 274.9875 - below, low=269.0125 - below)
        if mhz and "fc" not in given:
            down = mhz + below
            band = int(down < BANDS[0][0])
            return band << 12 | round((down - BANDS[band][0]) * STEPS_A_MHZ)
    return unsigned(given, "band", 4, 0) << 12 | unsigned(given, "fc", 12)


def msi_parts(msi: int) -> dict[str, int]:
    """Split a mobile station identifier into its system code, kind and station number."""
    system_code, number = msi >> 20, msi & 0x7FFFF
    if system_code >> 20 != _VERSION_1_1 and number % (1 << _PADDING) == 0:
        number >>= _PADDING
    return {"system_code": system_code, "individual": msi >> 19 & 1, "number": number}


def msi_from_parts(given: Given) -> int:
    """Undo `msi_parts`."""
    system_code = unsigned(given, "system_code", 24)
    padding = 0 if system_code >> 20 == _VERSION_1_1 else _PADDING
    number = unsigned(given, "number", 19 - padding) << padding
    return system_code << 20 | unsigned(given, "individual", 1, 1) << 19 | number


def station_name(individual: int, number: int, area: int | None = None) -> str:
    """Such as "13101-105", "group 13101-12" or, without an area, "105"."""
    prefix = f"{area:05}-" if area else ""
    return f"{prefix}{number:03}" if individual else f"group {prefix}{number:02}"


def call_code_name(call_code: int, area: int | None = None) -> str:
    """The station behind the right-aligned ID of a sync burst or the PICH."""
    return station_name(call_code >> 19, call_code & 0x7FFFF, area)


def msi_name(msi: int, octets: int = SHORTEST_NUMBERED) -> str:
    """The station behind an MSI; "all" for the global one."""
    if msi == GLOBAL_MSI:
        return "all"
    if msi >> 44 or octets < SHORTEST_NUMBERED:
        return f"MSI {msi:#x}"
    parts = msi_parts(msi)
    return station_name(parts["individual"], parts["number"], parts["system_code"] & 0xFFFF)


def msi_from_name(name: object) -> int:
    """Undo `msi_name`, for a system of version 2.0 or later."""
    if name == "all":
        return GLOBAL_MSI
    match = isinstance(name, str) and re.fullmatch(r"(group )?([0-9]{5})-([0-9]{1,3})", name)
    if not match or int(match[2]) > 0xFFFF:
        raise refuse(name, 'a station such as "13101-105", "group 13101-12" or "all"')
    system_code = _CURRENT_PUBLIC_SERVICE | int(match[2])
    return msi_from_parts(
        {"system_code": system_code, "individual": not match[1], "number": int(match[3])}
    )


def to_septets(number: int, count: int) -> list[int]:
    """`count` groups of seven bits, the most significant first."""
    return [number >> 7 * place & 127 for place in reversed(range(count))]


def from_septets(septets: list[int]) -> int:
    number = 0
    for septet in septets:
        number = number << 7 | septet
    return number
