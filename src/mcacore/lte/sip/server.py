"""Puts a session on a UDP socket and the real clock."""

import secrets
import socket
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from ipaddress import ip_address

from mcacore.errors import InputError
from mcacore.lte.addresses import Endpoint, endpoint
from mcacore.lte.declarations import Declarations
from mcacore.lte.events import Sip
from mcacore.lte.results import Report
from mcacore.lte.sip.agent import Agent, Send
from mcacore.lte.sip.scripts import Prompt
from mcacore.lte.sip.session import Action, Session

SIP_PORT = 5060
_TICK_S = 0.05


def serve(
    parts: Sequence[str],
    declared: Declarations,
    listen: Endpoint,
    wait_s: float,
    show: Callable[[Endpoint | Prompt | Sip], object],
) -> tuple[Report, bool]:
    """Play the parts; also returns whether they ran to the end, and were not interrupted.

    `show` gets the address once it is bound, then each prompt and each message.
    """
    if ip_address(listen.host).is_unspecified:
        raise InputError(
            f"{listen.host} cannot stand in SIP headers; give one address of this host"
        )
    with ExitStack() as stack:
        port = SIP_PORT if listen.port is None else listen.port
        signalling = stack.enter_context(_bound(Endpoint(listen.host, port)))
        # The terminal's audio needs somewhere to go; it is never read.
        media = stack.enter_context(_bound(Endpoint(listen.host, 0)))
        local = Endpoint(listen.host, signalling.getsockname()[1])
        agent = Agent(local, media.getsockname()[1], secrets.token_hex(4))
        session = Session(parts, declared, agent, wait_s)
        show(local)
        start, received = time.monotonic(), None
        try:
            while True:
                _perform(session.step(time.monotonic() - start, received), signalling, show)
                if session.done:
                    return session.report(), True
                received = _receive(signalling)
        except KeyboardInterrupt:
            _perform(session.stop(), signalling, show)
            return session.report(), False


def _bound(address: Endpoint) -> socket.socket:
    udp = socket.socket(
        socket.AF_INET6 if ":" in address.host else socket.AF_INET, socket.SOCK_DGRAM
    )
    udp.settimeout(_TICK_S)
    try:
        udp.bind(address)
    except OSError as error:
        udp.close()
        raise InputError(f"cannot listen on {address}: {error.strerror}") from None
    return udp


def _receive(udp: socket.socket) -> tuple[bytes, Endpoint] | None:
    try:
        datagram, (host, port, *_) = udp.recvfrom(1 << 16)
    except (TimeoutError, ConnectionError):  # Windows reports a closed port here
        return None
    return datagram, Endpoint(endpoint(host).host, port)


def _perform(
    actions: Iterable[Action], udp: socket.socket, show: Callable[[Prompt | Sip], object]
) -> None:
    for action in actions:
        if isinstance(action, Send):
            with suppress(OSError):  # as if lost on the way
                udp.sendto(action.datagram, action.peer)
        else:
            show(action)
