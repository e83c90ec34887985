"""One end of a LAPDM link in acknowledged mode, with one I frame outstanding (k = 1).

Only the outline of the standard's procedures is known. Recovery follows LAPD (ITU-T Q.921), and
the values of T200 and N200 are our own choice.
"""

from collections import deque
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal, TypeAlias

from mcacore.errors import InputError
from mcacore.t79.messages.lapdm import MODULUS, N201, Address, Frame, RejectedFrameError, Rejection
from mcacore.t79.procedures import retransmission
from mcacore.t79.procedures.segmentation import DamagedFrame, unit_sizes
from mcacore.t79.slots import INBOUND, OUTBOUND


@dataclass(frozen=True)
class Send:
    """Pass this frame to layer 1."""

    frame: bytes


@dataclass(frozen=True)
class Deliver:
    """Pass this information field to layer 3."""

    info: bytes


@dataclass(frozen=True)
class Established:
    """Multiframe operation has begun."""


@dataclass(frozen=True)
class Released:
    """Multiframe operation has ended. The first of `unconfirmed` may have arrived; no other has."""

    reason: str
    unconfirmed: tuple[bytes, ...] = ()


Action: TypeAlias = Send | Deliver | Established | Released


class _State(Enum):
    RELEASED = "released"
    ESTABLISHING = "establishing"
    ESTABLISHED = "established"
    RELEASING = "releasing"


class Link:
    """Delivers information fields to its peer in order and once, or says that it could not.

    Every method takes the time in seconds and returns actions. Call `tick` at `deadline`.
    `t200` is the wait for an answer, and `n200` the number of repetitions before giving up.
    """

    def __init__(
        self,
        side: Literal["base", "mobile"],
        *,
        address: Address | None = None,
        channel: str = "FACCH",
        t200: float = 2.0,
        n200: int = 5,
    ) -> None:
        if side not in ("base", "mobile"):
            raise ValueError(f"side must be 'base' or 'mobile', got {side!r}")
        if not t200 > 0 or n200 < 0:
            raise ValueError(f"t200 must be above 0 and n200 at least 0, got {t200} and {n200}")
        self.deadline: float | None = None
        self._address = address or Address()
        self._command_bit = int(side == "base")
        sent, heard = (OUTBOUND, INBOUND) if side == "base" else (INBOUND, OUTBOUND)
        self._sent_sizes, self._heard_sizes = unit_sizes(channel, sent), unit_sizes(channel, heard)
        self._t200, self._n200 = t200, n200
        self._queue: deque[bytes] = deque()  # the first is outstanding, or next to go
        self._busy = False
        self._restart(_State.RELEASED)

    def _restart(self, state: _State, opened_by: Frame | None = None) -> None:
        self._state = state
        self._opened_by = opened_by  # the peer's SABME, until something shows that it got our UA
        self._vs = self._vr = self._repetitions = 0  # V(S) counts acknowledged frames only
        self._unanswered: Frame | None = None
        self._damaged: DamagedFrame | None = None
        self._peer_busy = False
        self.deadline = None

    @property
    def state(self) -> str:
        """One of "released", "establishing", "established" and "releasing"."""
        return self._state.value

    def establish(self, now: float, info: bytes = b"") -> list[Action]:
        """Open the link with SABME, or with SABMEI if there is `info` to carry."""
        if self._state is not _State.RELEASED:
            raise ValueError(f"the link is {self.state}; only a released one can be established")
        _check_length(info)
        self._restart(_State.ESTABLISHING)
        return self._ask(self._frame("SABMEI" if info else "SABME", pf=1, info=info), now)

    def send(self, info: bytes, now: float) -> list[Action]:
        """Queue an information field. It waits until the link is established."""
        _check_length(info)
        self._queue.append(bytes(info))
        return self._send_next(now)

    def release(self, now: float) -> list[Action]:
        """Close the link with DISC, without waiting for what is queued."""
        if self._state in (_State.RELEASED, _State.RELEASING):
            return []
        self._restart(_State.RELEASING)
        return self._ask(self._frame("DISC", pf=1), now)

    def set_busy(self, busy: bool) -> list[Action]:
        """Stop or resume taking I frames, and tell the peer with RNR or RR."""
        self._busy = busy
        return [self._status()] if self._state is _State.ESTABLISHED else []

    def tick(self, now: float) -> list[Action]:
        """Repeat the frame that is still unanswered at `deadline`, or give up."""
        if self.deadline is None or self._unanswered is None or now < self.deadline:
            return []
        return self._repeat(replace(self._unanswered, pf=1, nr=self._vr), now)

    def receive(self, frame: bytes | DamagedFrame, now: float) -> list[Action]:
        """Take what a `Reassembler` returned. Frames for others and invalid ones are ignored."""
        if isinstance(frame, DamagedFrame):
            return self._on_damaged(frame)
        try:
            parsed = Frame.from_bytes(frame)
        except RejectedFrameError as error:
            if self._state is not _State.ESTABLISHED or not self._is_ours(error.address):
                return []
            return self._reject(
                error.address, error.control, undefined=True, wrong_length=error.wrong_length
            )
        except InputError:
            return []
        if not self._is_ours(parsed.address) or parsed.kind == "XID":
            return []
        match parsed.kind:
            case "UI":
                return [Deliver(parsed.info)]
            case "SABME" | "SABMEI":
                return self._on_set_mode(parsed, now)
            case "DISC":
                return self._on_disconnect(parsed)
            case "UA" | "DM" | "FRMR":
                return self._on_answer(parsed, now)
        return self._on_numbered(parsed, now)

    def _on_set_mode(self, frame: Frame, now: float) -> list[Action]:
        if self._state is _State.RELEASING:
            return [self._respond("DM", frame.pf)]
        accept = self._respond("UA", frame.pf)
        if frame == self._opened_by:  # our UA was lost
            return [accept]
        delivery = [Deliver(frame.info)] if frame.info else []
        if self._state is _State.ESTABLISHING:  # both ends asked at once: wait for our own UA
            self._opened_by = frame
            return [accept, *delivery]
        reset = self._end("reset by the peer") if self._state is _State.ESTABLISHED else []
        self._restart(_State.ESTABLISHED, opened_by=frame)
        return [*reset, accept, Established(), *delivery, *self._send_next(now)]

    def _on_disconnect(self, frame: Frame) -> list[Action]:
        if self._state in (_State.RELEASED, _State.ESTABLISHING):
            return [self._respond("DM", frame.pf)]
        return [self._respond("UA", frame.pf), *self._end("released by the peer")]

    def _on_answer(self, frame: Frame, now: float) -> list[Action]:
        match self._state, frame.kind:
            case _State.ESTABLISHING, "UA":
                self._restart(_State.ESTABLISHED, opened_by=self._opened_by)
                return [Established(), *self._send_next(now)]
            case _State.ESTABLISHING, "DM":
                return self._end("refused")
            case _State.RELEASING, "UA" | "DM":
                return self._end("released")
            case _State.ESTABLISHED, "DM":
                return self._end("the peer has no link")
            case _State.ESTABLISHED, "FRMR":
                return self._end("the peer rejected a frame")
        return []

    def _on_numbered(self, frame: Frame, now: float) -> list[Action]:
        polled = bool(frame.pf) and frame.address.cr != self._command_bit
        if self._state is not _State.ESTABLISHED:
            return [self._respond("DM", 1)] if polled and self._state is _State.RELEASED else []
        self._opened_by = None
        acknowledges = self._unanswered is not None and frame.nr == (self._vs + 1) % MODULUS
        too_long = frame.kind == "I" and len(frame.info) > N201
        if too_long or not (acknowledges or frame.nr == self._vs):
            control = frame.to_bytes()[len(frame.address.to_bytes()) :][:2]
            return self._reject(frame.address, control, too_long=too_long, invalid_nr=not too_long)
        if acknowledges:
            self._queue.popleft()
            self._vs, self._unanswered, self.deadline = frame.nr, None, None
        if frame.kind in ("I", "I'"):
            actions = self._on_information(frame)
        else:
            actions = [self._status(1)] if polled else []
            actions += self._on_supervisory(frame, now)
        return actions + self._send_next(now)

    def _on_supervisory(self, frame: Frame, now: float) -> list[Action]:
        was_busy, self._peer_busy = self._peer_busy, frame.kind == "RNR"
        if self._peer_busy:  # it is alive, so its silence about our frame is no failure
            self._repetitions = 0
        if self._unanswered is None or self._peer_busy or (frame.kind == "RR" and not was_busy):
            return []
        partial = retransmission.resend(self._unanswered, frame.units, self._sent_sizes)
        return self._repeat(replace(partial or self._unanswered, nr=self._vr), now)

    def _on_information(self, frame: Frame) -> list[Action]:
        if self._busy or frame.ns != self._vr:
            return [self._status(frame.pf)]
        info = frame.info
        if frame.kind == "I'":
            whole = self._damaged and retransmission.repair(self._damaged, frame, self._heard_sizes)
            if whole is None:
                return [self._respond("REJ", frame.pf)]
            if isinstance(whole, DamagedFrame):
                return self._on_damaged(whole)
            info = Frame.from_bytes(whole).info
        self._vr, self._damaged = (self._vr + 1) % MODULUS, None
        return [Deliver(info), self._status(frame.pf)]

    def _on_damaged(self, damaged: DamagedFrame) -> list[Action]:
        header = retransmission.information_header(damaged)
        if self._state is not _State.ESTABLISHED or not header or not self._is_ours(header.address):
            return []
        if self._busy or header.ns != self._vr:
            return [self._status(header.pf)]
        self._damaged = damaged
        return [self._respond("REJ'", header.pf, units=damaged.missing)]

    def _send_next(self, now: float) -> list[Action]:
        if self._state is not _State.ESTABLISHED or self._unanswered or not self._queue:
            return []
        frame = replace(self._frame("I", info=self._queue[0]), ns=self._vs)
        sending = self._ask(frame, now)
        return [] if self._peer_busy else sending  # then T200 polls with it

    def _ask(self, frame: Frame, now: float) -> list[Action]:
        self._unanswered, self._repetitions, self.deadline = frame, 0, now + self._t200
        return [Send(frame.to_bytes())]

    def _repeat(self, frame: Frame, now: float) -> list[Action]:
        if self._repetitions == self._n200:
            return self._end("no answer")
        self._repetitions += 1
        self.deadline = now + self._t200
        return [Send(frame.to_bytes())]

    def _reject(
        self, sender: Address, control: bytes, undefined: bool = False, **why: bool
    ) -> list[Action]:
        rejection = Rejection(
            control=int.from_bytes(control.ljust(2, b"\0")),
            vs=(self._vs + bool(self._unanswered)) % MODULUS,
            vr=self._vr,
            was_response=sender.cr == self._command_bit,
            undefined=undefined,
            **why,
        )
        return [self._respond("FRMR", 0, info=rejection.to_bytes()), *self._end("invalid frame")]

    def _end(self, reason: str) -> list[Action]:
        unconfirmed = tuple(self._queue)
        self._queue.clear()
        self._restart(_State.RELEASED)
        return [Released(reason, unconfirmed)]

    def _is_ours(self, address: Address) -> bool:
        ours = self._address
        if address.sapi != ours.sapi:
            return False
        if address.msi is not None and ours.msi is not None:
            return address.msi == ours.msi
        return address.smsi == ours.smsi if address.smsi is not None else address.ai == ours.ai == 0

    def _frame(self, kind: str, *, pf: int = 0, info: bytes = b"") -> Frame:
        return Frame(kind, replace(self._address, cr=self._command_bit), pf, self._vr, info=info)

    def _respond(self, kind: str, pf: int, units: tuple[int, ...] = (), info: bytes = b"") -> Send:
        address = replace(self._address, cr=1 - self._command_bit)
        return Send(Frame(kind, address, pf, self._vr, units=units, info=info).to_bytes())

    def _status(self, pf: int = 0) -> Send:
        return self._respond("RNR" if self._busy else "RR", pf)


def _check_length(info: bytes) -> None:
    if len(info) > N201:
        raise ValueError(f"an information field has at most {N201} octets, got {len(info)}")
