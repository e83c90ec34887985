"""A SIP user agent for the network's side: transactions and dialogs, with no socket or clock.

Everything goes to the address that the terminal's messages come from, never to one that a header
names.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from mcacore.lte.addresses import Endpoint
from mcacore.lte.events import Sip, direction_of
from mcacore.lte.sip import message as sip
from mcacore.lte.sip.message import Headers, Message

T1_S, T2_S = 0.5, 4.0  # RFC 3261 17.1.1.1
TRANSACTION_S = 64 * T1_S
_REMEMBERED = 256
_SDP = ("Content-Type", "application/sdp")
_ALLOWED = ("INVITE", "ACK", "CANCEL", "BYE", "OPTIONS", "REGISTER", "UPDATE", "INFO")


class Send(NamedTuple):
    datagram: bytes
    peer: Endpoint


@dataclass
class Dialog:
    """One call. `status` is the final response to its INVITE."""

    invite: Message
    peer: Endpoint
    from_terminal: bool
    status: int | None = None
    answer: Message | None = None
    confirmed: bool = False
    ended: bool = False


@dataclass
class _Repeat:
    send: Send
    due: float
    gives_up: float
    interval: float = T1_S


def _transaction(request: Message) -> tuple[str, int, str, str]:
    """A redial may keep the Call-ID, and even the CSeq."""
    return request.call_id, request.cseq, request.method, request.branch


class Agent:
    """Set `now`, call a method, then take what is to be sent from `outbox`."""

    def __init__(self, local: Endpoint, media_port: int, token: str) -> None:
        self.now = 0.0
        self.outbox: list[Send] = []
        self.heard: list[Sip] = []
        self.on_call: Callable[[Dialog], None] = lambda dialog: None
        self.terminal: tuple[Endpoint, str] | None = None
        self._local, self._media_port, self._token = local, media_port, token
        self._contact = ("Contact", f"<{self.own_uri('network')}>")
        self._numbers, self._frames = count(1), count(1)
        self._dialogs: deque[Dialog] = deque(maxlen=_REMEMBERED)
        self._replies: dict[tuple[str, int, str, str], Send] = {}
        self._repeats: dict[tuple[str, int, str], _Repeat] = {}

    def own_uri(self, user: str) -> str:
        return f"sip:{user}@{self._local}"

    def receive(self, message: Message, peer: Endpoint) -> None:
        self._record(message, peer, uplink=True)
        dialog = next((d for d in self._dialogs if d.invite.call_id == message.call_id), None)
        if message.status is not None:
            if dialog:
                self._on_response(message, message.status, dialog)
        elif message.method == "ACK":
            self._repeats.pop((message.call_id, message.cseq, "response"), None)
            if dialog and dialog.status:
                dialog.confirmed = True
        elif reply := self._replies.get(_transaction(message)):
            self._send(reply)
        else:
            self._on_request(message, peer, dialog)

    def tick(self) -> None:
        """Send again what UDP may have lost."""
        for key, repeat in list(self._repeats.items()):
            if self.now >= repeat.gives_up:
                del self._repeats[key]
            elif self.now >= repeat.due:
                self._send(repeat.send)
                repeat.interval = min(2 * repeat.interval, T2_S)
                repeat.due = self.now + repeat.interval

    def respond(self, dialog: Dialog, status: int, contact: str | None = None) -> None:
        """Respond to the terminal's INVITE, unless it already has a final response."""
        if dialog.status is None:
            dialog.status = status if status >= 200 else None
            dialog.ended = status >= 300
            headers = [("Contact", f"<{contact}>")] if contact else []
            self._reply(dialog.invite, dialog.peer, status, headers)

    def call(self, peer: Endpoint, uri: str) -> Dialog:
        headers = [
            self._via(),
            ("From", f"<{self.own_uri('network')}>;tag={self._token}"),
            ("To", f"<{uri}>"),
            ("Call-ID", f"{self._token}-{next(self._numbers)}"),
            ("CSeq", "1 INVITE"),
        ]
        datagram = sip.request("INVITE", uri, [*headers, self._contact, _SDP], self._session())
        self._dialogs.appendleft(Dialog(self._transact(Send(datagram, peer)), peer, False))
        return self._dialogs[0]

    def clear(self, dialog: Dialog) -> None:
        """End a call, in whatever state it is."""
        if dialog.ended:
            return
        if dialog.status is not None:
            self._transact(self._in_dialog(dialog, "BYE"))
        elif dialog.from_terminal:
            self.respond(dialog, 480)
        else:
            self._repeats.pop((dialog.invite.call_id, 1, "INVITE"), None)
            self._transact(self._in_dialog(dialog, "CANCEL"))

    def _on_request(self, request: Message, peer: Endpoint, dialog: Dialog | None) -> None:
        contacts = request.uris("contact")
        if request.method in ("INVITE", "REGISTER") and contacts:
            self.terminal = peer, contacts[0]
        elif request.method == "INVITE" and self.terminal is None:
            self.terminal = peer, f"sip:{peer}"
        if request.method == "INVITE" and not request.to_tag:
            if not (dialog and _transaction(dialog.invite) == _transaction(request)):
                self._dialogs.appendleft(Dialog(request, peer, True))
                self.on_call(self._dialogs[0])
        elif request.method == "REGISTER":
            bindings = [("Contact", f"<{uri}>;expires=3600") for uri in contacts]
            self._reply(request, peer, 200, bindings)
        elif request.method not in _ALLOWED:
            self._reply(request, peer, 405, [("Allow", ", ".join(_ALLOWED))])
        elif dialog is None:
            self._reply(request, peer, 200 if request.method == "OPTIONS" else 481)
        else:
            self._reply(request, peer, 200)
            if request.method in ("CANCEL", "BYE") and dialog.from_terminal:
                self.respond(dialog, 487)
            dialog.ended |= request.method == "BYE"

    def _on_response(self, response: Message, status: int, dialog: Dialog) -> None:
        if status >= 200 or response.method == "INVITE":
            self._repeats.pop((response.call_id, response.cseq, response.method), None)
        if status >= 200 and response.method == "BYE":
            dialog.ended = True
        elif status >= 200 and response.method == "INVITE" and not dialog.from_terminal:
            dialog.status, dialog.answer, dialog.confirmed = status, response, True
            dialog.ended |= status >= 300
            self._send(self._in_dialog(dialog, "ACK"))

    def _reply(self, request: Message, peer: Endpoint, status: int, headers: Headers = ()) -> None:
        body = ""
        if request.method in ("INVITE", "UPDATE") and 100 < status < 300:
            headers = [*headers, self._contact]
            if status == 200 and (request.method == "INVITE" or request.body):
                headers, body = [*headers, _SDP], self._session(request.body)
        send = Send(sip.response(request, status, self._token, headers, body), peer)
        self._replies[_transaction(request)] = send
        if len(self._replies) > _REMEMBERED:
            del self._replies[next(iter(self._replies))]
        self._send(send)
        if request.method == "INVITE" and status >= 200:
            self._repeat((request.call_id, request.cseq, "response"), send)

    def _in_dialog(self, dialog: Dialog, method: str) -> Send:
        invite = dialog.invite
        if dialog.from_terminal:
            ours, theirs = f"{invite.header('to')};tag={self._token}", invite.header("from")
            uris = (*invite.uris("contact", "from"), f"sip:{dialog.peer}")
        else:
            ours, theirs = invite.header("from"), (dialog.answer or invite).header("to")
            uris = (*(dialog.answer.uris("contact") if dialog.answer else ()), invite.uri)
        # CANCEL, and the ACK of a refusal, belong to the INVITE's transaction (9.1, 17.1.1.3).
        same_transaction = dialog.status is None or dialog.status >= 300
        headers = [
            ("Via", invite.header("via")) if same_transaction else self._via(),
            ("From", ours),
            ("To", theirs),
            ("Call-ID", invite.call_id),
            ("CSeq", f"{2 if method == 'BYE' else 1} {method}"),
        ]
        uri = invite.uri if same_transaction else uris[0]
        return Send(sip.request(method, uri, headers), dialog.peer)

    def _via(self) -> tuple[str, str]:
        branch = f"z9hG4bK{self._token}{next(self._numbers)}"
        return "Via", f"SIP/2.0/UDP {self._local};branch={branch}"

    def _session(self, offer: str = "") -> str:
        return sip.session(self._local.host, self._media_port, offer)

    def _transact(self, send: Send) -> Message:
        request = self._send(send)
        self._repeat((request.call_id, request.cseq, request.method), send)
        return request

    def _repeat(self, key: tuple[str, int, str], send: Send) -> None:
        self._repeats[key] = _Repeat(send, self.now + T1_S, self.now + TRANSACTION_S)

    def _send(self, send: Send) -> Message:
        message = sip.parse(send.datagram)
        assert message
        self.outbox.append(send)
        self._record(message, send.peer, uplink=False)
        return message

    def _record(self, message: Message, peer: Endpoint, *, uplink: bool) -> None:
        event = message.event(
            time=self.now,
            frame=next(self._frames),
            direction=direction_of(uplink),
            source=str(peer if uplink else self._local),
            destination=str(self._local if uplink else peer),
        )
        self.heard.append(event)
