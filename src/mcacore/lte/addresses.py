"""IP addresses with optional ports, and the URIs that calls are placed to."""

import re
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import unquote

from mcacore.errors import InputError

EMERGENCY_NUMBERS = ("110", "118", "119")
CALLER_ID_PREFIXES = ("184", "186")
_EMERGENCY_URN = re.compile(r"urn:service:sos(\.[\w.-]+)?(;.*)?", re.IGNORECASE)
_WITH_PORT = re.compile(r"\[(?P<v6>.+)\](?::(?P<port6>\d{1,5}))?|(?P<v4>[^:]+):(?P<port>\d{1,5})")


class Endpoint(NamedTuple):
    """An address in its standard spelling. No port stands for any port."""

    host: str
    port: int | None = None

    def covers(self, other: "Endpoint") -> bool:
        return self.host == other.host and self.port in (None, other.port)

    def __str__(self) -> str:
        if self.port is None:
            return self.host
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@lru_cache(maxsize=4096)
def endpoint(text: str) -> Endpoint:
    """Parse 192.0.2.1, 192.0.2.1:5060, 2001:db8::1 or [2001:db8::1]:5060."""
    host, port = text.strip(), None
    if parts := _WITH_PORT.fullmatch(host):
        host, port = parts["v6"] or parts["v4"], parts["port6"] or parts["port"]
    try:
        if port is None or int(port) < 1 << 16:
            return Endpoint(str(ip_address(host)), None if port is None else int(port))
    except ValueError:
        pass
    raise InputError(f"{text!r} is not an IP address such as 192.0.2.1 or [2001:db8::1]:5060")


def dialled(uri: str) -> str:
    """Whom a URI calls: a telephone number, else the URI without scheme and parameters."""
    target = re.sub(r"^(sips?|tel):", "", unquote(uri).strip().lower())
    user = re.split("[@;]", target)[0]
    if re.fullmatch(r"[+*#\d().-]+", user) and ("@" in target or user.count(".") != 3):
        return re.sub(r"[().-]", "", user)
    return target.split(";")[0]


def emergency_form(uri: str) -> str | None:
    """How a request URI names the emergency services, if it does."""
    if _EMERGENCY_URN.fullmatch(uri):
        return "service URN"
    return "number" if dialled(uri) in EMERGENCY_NUMBERS else None


def has_caller_id_prefix(uri: str) -> bool:
    """Whether a URI is an emergency number behind 184 or 186."""
    number = dialled(uri)
    return number[:3] in CALLER_ID_PREFIXES and number[3:] in EMERGENCY_NUMBERS


def is_emergency(uri: str) -> bool:
    """Whether a call is for the emergency services, with or without a prefix."""
    return emergency_form(uri) is not None or has_caller_id_prefix(uri)
