"""Samples from the network: bare TCP and UDP, and rtl_tcp."""

import math
import re
import select
import socket
import struct
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from mcacore.errors import InputError
from mcacore.io.contents import Contents
from mcacore.io.formats import FORMATS
from mcacore.io.sources import LiveSource, UnavailableError, warn

_URL = re.compile(r"([\w-]+)://(?:\[([^\]]+)\]|([^:/\[\]]*))(?::([0-9]{1,5}))?/?")
_DEFAULT_PORTS = {"tcp": None, "tcp_listen": None, "udp": 7355, "rtl_tcp": 1234}
_LOOPBACK = "127.0.0.1"
_TIMEOUT_S = 5.0
_STALL_S = 5.0  # a dongle never pauses
_WAKE_S = 0.5  # Windows delivers Ctrl-C only between waits
_BUFFER_BYTES = 8 << 20
_LARGEST_DATAGRAM = 1 << 16

_RTL_GREETING = b"RTL0"
_RTL_GREETING_BYTES = 12
_RTL_SAMPLE_BYTES = 2
_RTL_RATES = ((225_001, 300_000), (900_001, 3_200_000))
DEFAULT_DONGLE_RATE = 1_024_000
_SET_FREQUENCY, _SET_RATE, _SET_MANUAL_GAIN, _SET_GAIN, _SET_PPM = 1, 2, 3, 4, 5
_FIRST_RETRY_S, _SLOWEST_RETRY_S = 0.1, 5.0


@dataclass(frozen=True)
class Dongle:
    """What an rtl_tcp server is told, each time that we connect."""

    sample_rate: float | None
    center_frequency: float | None
    gain_db: float | None
    ppm: int | None
    reconnect_s: float | None


def open_network(url: str, dongle: Dongle, stack: ExitStack) -> Contents:
    """Connect to `url`, or listen at it."""
    scheme, address = _parse(url)
    try:
        if scheme == "rtl_tcp":
            return _open_rtl_tcp(url, address, dongle, stack)
        opener = {"tcp": _connect, "tcp_listen": _accept, "udp": _bind}[scheme]
        connection = stack.enter_context(opener(address))
    except (OSError, UnicodeError) as error:
        cure = "is the server running?" if scheme.endswith("tcp") else "try another address or port"
        raise UnavailableError(f"{url}: {_reason(error)}; {cure}") from None
    return Contents(_SocketSource(connection, url))


def check_stream(url: str, dongle: Dongle) -> str:
    """Refuse what `open_network` would, without touching the network. Return the scheme."""
    scheme, _ = _parse(url)
    if scheme == "rtl_tcp":
        _commands(dongle, _rate_of(dongle))
    return scheme


def _parse(url: str) -> tuple[str, tuple[str, int]]:
    match = _URL.fullmatch(url)
    scheme = match[1].lower().replace("-", "_") if match else ""
    if not match or scheme not in _DEFAULT_PORTS:
        raise InputError(
            f"{url} is not a stream that can be read; use tcp://HOST:PORT, "
            "tcp_listen://HOST:PORT, udp://HOST:PORT or rtl_tcp://HOST:PORT"
        )
    port = int(match[4]) if match[4] else _DEFAULT_PORTS[scheme]
    if not port or port > 0xFFFF:
        raise InputError(f"{url} needs a port from 1 to 65535, as in {scheme}://{_LOOPBACK}:1234")
    return scheme, (match[2] or match[3] or _LOOPBACK, port)


def _connect(address: tuple[str, int]) -> socket.socket:
    connection = socket.create_connection(address, _TIMEOUT_S)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return connection


def _accept(address: tuple[str, int]) -> socket.socket:
    with socket.create_server(address, family=_family(address)) as server:
        _wait(server, math.inf)
        return server.accept()[0]


def _bind(address: tuple[str, int]) -> socket.socket:
    receiver = socket.socket(_family(address), socket.SOCK_DGRAM)
    with suppress(OSError):  # datagrams that arrive while we decode wait here
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    try:
        receiver.bind(address)
    except Exception:
        receiver.close()
        raise
    return receiver


def _family(address: tuple[str, int]) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address[0] else socket.AF_INET


def _wait(connection: socket.socket, timeout: float) -> bool:
    deadline = time.monotonic() + timeout
    while True:
        left = max(deadline - time.monotonic(), 0)
        ready = bool(select.select([connection], [], [], min(left, _WAKE_S))[0])
        if ready or left <= _WAKE_S:
            return ready


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


class _SocketSource(LiveSource):
    """Bare samples. An empty datagram ends a UDP stream, as it does in GNU Radio."""

    def __init__(self, connection: socket.socket, url: str) -> None:
        super().__init__()
        self._socket, self._url = connection, url
        self._is_datagram = connection.type == socket.SOCK_DGRAM
        self._ended = False

    def _receive(self, count: int) -> bytes:
        data = b""
        if not self._ended:
            self._ready(math.inf)
            try:
                data = self._socket.recv(_LARGEST_DATAGRAM if self._is_datagram else count)
            except OSError as error:
                warn(f"{self._url}: {_reason(error)}")
        if not self.position and data.startswith(_RTL_GREETING):
            raise InputError(f"{self._url} is an rtl_tcp server; use rtl_tcp://")
        self._ended = not data
        return data

    def _ready(self, timeout: float) -> bool:
        return _wait(self._socket, timeout)

    def hang_up(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)


def _rate_of(dongle: Dongle) -> int:
    rate = dongle.sample_rate or DEFAULT_DONGLE_RATE
    if rate % 1 or not any(low <= rate <= high for low, high in _RTL_RATES):
        raise InputError(
            f"an RTL dongle cannot run at {rate:,.10g} samples/s; "
            "give a whole --rate from 225001 to 300k or from 900001 to 3.2M"
        )
    return int(rate)


def _open_rtl_tcp(url: str, address: tuple[str, int], dongle: Dongle, stack: ExitStack) -> Contents:
    rate = _rate_of(dongle)
    patience = math.inf if dongle.reconnect_s is None else dongle.reconnect_s
    source = _RtlTcpSource(url, address, _commands(dongle, rate), patience)
    stack.callback(source.close)
    return Contents(source, "rtl_tcp", FORMATS["cu8"], sample_rate=rate, is_format_certain=True)


def _commands(dongle: Dongle, rate: int) -> bytes:
    commands = [(_SET_RATE, rate)]
    if dongle.ppm is not None:
        if not abs(dongle.ppm) <= 1000:
            raise InputError(f"--ppm must be from -1000 to 1000, not {dongle.ppm}")
        commands.append((_SET_PPM, dongle.ppm))
    if dongle.center_frequency is not None:
        if not 0 < dongle.center_frequency < 0xFFFFFFFF:
            raise InputError(f"rtl_tcp cannot tune to {dongle.center_frequency:,.0f} Hz")
        commands.append((_SET_FREQUENCY, round(dongle.center_frequency)))
    commands.append((_SET_MANUAL_GAIN, dongle.gain_db is not None))
    if dongle.gain_db is not None:
        if not -10 <= dongle.gain_db <= 100:
            raise InputError(f"--gain must be from -10 to 100 dB, not {dongle.gain_db:g}")
        commands.append((_SET_GAIN, round(dongle.gain_db * 10)))
    return b"".join(struct.pack(">BI", code, value & 0xFFFFFFFF) for code, value in commands)


class _RtlTcpSource(LiveSource):
    """An endless cu8 stream, joined across lost connections."""

    def __init__(self, url: str, address: tuple[str, int], commands: bytes, patience: float):
        super().__init__()
        self._url, self._address, self._commands = url, address, commands
        self._patience = patience
        self._socket: socket.socket | None = self._connect()
        self._half_sample = b""

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _connect(self) -> socket.socket:
        with ExitStack() as unless_greeted:
            connection = unless_greeted.enter_context(_connect(self._address))
            greeting = b""
            while len(greeting) < _RTL_GREETING_BYTES:
                if not (data := connection.recv(_RTL_GREETING_BYTES - len(greeting))):
                    raise ConnectionError("closed before its greeting")
                greeting += data
            if not greeting.startswith(_RTL_GREETING):
                raise InputError(f"{self._url} is no rtl_tcp server; for bare samples use tcp://")
            connection.sendall(self._commands)
            unless_greeted.pop_all()
        return connection

    def _ready(self, timeout: float) -> bool:
        return self._socket is not None and _wait(self._socket, timeout)

    def would_wait(self) -> bool:
        """A closed connection is ready to be read too, but that read waits for a new one."""
        if self._ahead:
            return False
        if self._socket is None or not self._ready(0):
            return True
        try:
            return len(self._socket.recv(_RTL_SAMPLE_BYTES, socket.MSG_PEEK)) < _RTL_SAMPLE_BYTES
        except OSError:
            return True

    def _fetch(self, count: int) -> bytes:
        while True:
            data = self._half_sample + super()._fetch(count)
            whole = len(data) - len(data) % _RTL_SAMPLE_BYTES
            # Half a sample from a lost connection would swap I and Q for good.
            self._half_sample = data[whole:] if self._socket else b""
            if whole or not (self._socket or self._reconnect()):
                return data[:whole]

    def _receive(self, count: int) -> bytes:
        if self._socket is None:
            return b""
        try:
            if not self._ready(_STALL_S):
                raise TimeoutError(f"no samples for {_STALL_S:g} s")
            if data := self._socket.recv(count):
                return data
            reason = "the server closed the connection"
        except OSError as error:
            reason = _reason(error)
        self.close()
        warn(f"{self._url}: {reason}" + "; reconnecting" * (self._patience > 0))
        return b""

    def _reconnect(self) -> bool:
        deadline = time.monotonic() + self._patience
        pause = _FIRST_RETRY_S
        while (left := deadline - time.monotonic()) > 0:
            time.sleep(min(pause, left))
            with suppress(OSError):
                self._socket = self._connect()
                return True
            pause = min(2 * pause, _SLOWEST_RETRY_S)
        if self._patience:
            raise InputError(f"{self._url} did not come back within {self._patience:g} s")
        return False
