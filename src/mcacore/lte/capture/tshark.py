"""Runs tshark and streams what it dissects.

A flat pass lists a few fields of every frame, which is all that SIP and most MAC frames need.
Where nesting matters, a second pass supplies the whole tree; it starts at the first such frame.
"""

import os
import shutil
import stat
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, NamedTuple

from mcacore.errors import InputError
from mcacore.lte.capture.tree import Node, parse_pdml

# srsRAN writes its logs under the link types that are set aside for private use.
_LINK_TYPES = {147: "mac-lte-framed", 148: "nas-eps", 149: "udp", 150: "s1ap"}
_PREFERENCES = (
    *(
        f'uat:user_dlts:"User {number - 147} (DLT={number})","{protocol}","0","","0",""'
        for number, protocol in _LINK_TYPES.items()
    ),
    "esp.enable_null_encryption_decode_heuristic:TRUE",
    # IMS cores put SIP on ports that tshark gives to other protocols, such as X11's 6060.
    "tcp.try_heuristic_first:TRUE",
    # Otherwise a segment that comes late is skipped as a retransmission, even if it is the only
    # copy. The rules merge real copies themselves.
    "tcp.analyze_sequence_numbers:FALSE",
)
# UDP cannot go by heuristics first, since WireGuard's would claim GSMTAP packets.
_RECOGNITION = ("--enable-heuristic", "mac_lte_udp", "-d", "udp.port==5000-5999,sip")

# No NAS field is named here: their prefix depends on the version, and an unknown one is fatal.
_TRANSPORT_FIELDS = [
    *(f"{protocol}.{end}" for protocol in ("ip", "ipv6") for end in ("src", "dst")),
    *(f"{protocol}.{end}port" for protocol in ("udp", "tcp", "sctp") for end in ("src", "dst")),
]
_PAYLOAD_FIELDS = {
    "sip": """
        sip.Status-Code sip.CSeq.method sip.CSeq.seq sip.Call-ID sip.r-uri sip.to.tag
        sip.from.addr sip.ppi.addr sip.contact.uri xml.cdata
    """.split(),  # noqa: SIM905
    "mac-lte": """
        mac-lte.direction mac-lte.rnti mac-lte.radio-type mac-lte.sfn mac-lte.subframe
        mac-lte.crc-status mac-lte.length mac-lte.preamble-sent.rapid mac-lte.preamble-sent.attempt
        mac-lte.rar.bi mac-lte.rar.rapid mac-lte.rar.temporary-crnti mac-lte.rar.ul-grant.ul-delay
        mac-lte.control.ue-contention-resolution.matches-msg3 rlc-lte.channel-type
    """.split(),  # noqa: SIM905
}
_FRAME_FIELDS = [
    f"frame.{name}" for name in ("number", "time_epoch", "len", "cap_len", "protocols")
]
_FIELDS = [*_TRANSPORT_FIELDS, *_PAYLOAD_FIELDS["sip"], *_PAYLOAD_FIELDS["mac-lte"]]
_REPEAT = "\x1f"  # between the values of a field that a frame has several times
_NEEDS_SECOND_PASS = Node("packet")  # stands for a frame whose row is not enough

_NESTED = frozenset({"s1ap", "x2ap", "lte_rrc", "nas-eps", "gsm_a.dtap"})
_SIGNALLING_BEARER = "4"
_NESTED_FILTER = " || ".join(
    [
        *sorted(_NESTED),
        f"rlc-lte.channel-type == {_SIGNALLING_BEARER}",
        "count(sip.CSeq.method) > 1",
        "(sip && mac-lte)",
    ]
)


class DamagedCaptureError(InputError):
    """The file breaks off or turns unreadable. The frames before that point were delivered."""


class Frame(NamedTuple):
    """One frame. `tree` is None if it holds nothing that the rules read."""

    number: int
    time: float
    tree: Node | None
    is_cut: bool = False  # signalling of which the capture kept only the start


def dissect(path: str, preferences: Sequence[str] = ()) -> Iterator[Frame]:
    """Yield every frame of a capture."""
    command = _command(path, preferences)
    columns = (*_FRAME_FIELDS, *_FIELDS)
    flat = ["-T", "fields", "-E", f"aggregator={_REPEAT}", *(f"-e{name}" for name in columns)]
    with ExitStack() as stack:
        rows = stack.enter_context(_output([*command, *flat], path))
        trees = None
        for row in rows:
            number, time, length, kept, protocols, rest = row.rstrip("\r\n").split("\t", 5)
            tree = _flat_tree(protocols.split(":"), rest)
            is_cut = kept != length and bool(tree or "sctp" in protocols)
            if tree is _NEEDS_SECOND_PASS:
                if trees is None:
                    nested = [*command, "-T", "pdml", "-Y", _NESTED_FILTER]
                    pdml = stack.enter_context(_output(nested, path, check=False))
                    trees = parse_pdml(iter(partial(pdml.read, 1 << 16), ""))
                tree = next((t for t in trees if t.text("frame.number") == number), None)
                if tree is None:
                    raise DamagedCaptureError(f"{path}: tshark could not reread frame {number}")
            if not time:
                raise InputError(f"{path} is no packet capture: frame {number} has no time stamp")
            yield Frame(int(number), float(time), tree, is_cut)


def _flat_tree(protocols: list[str], row: str) -> Node | None:
    """A frame's tree from its row of the flat pass, or None if the frame is of no interest."""
    if "icmp" in protocols or "icmpv6" in protocols:
        return None  # an error report quotes the packet that caused it
    if not _NESTED.isdisjoint(protocols):
        return _NEEDS_SECOND_PASS
    payloads = [name for name in _PAYLOAD_FIELDS if name in protocols]
    if not payloads:
        return None
    cells = zip(_FIELDS, row.split("\t"), strict=False)
    values = {name: cell.split(_REPEAT) for name, cell in cells if cell}
    if (
        len(payloads) > 1
        or len(values.get("sip.CSeq.method", ())) > 1
        or _SIGNALLING_BEARER in values.get("rlc-lte.channel-type", ())
    ):
        return _NEEDS_SECOND_PASS
    fields = [Node(n, value) for n in _PAYLOAD_FIELDS[payloads[0]] for value in values.get(n, ())]
    transport = [
        Node(name, values[name][-1])
        for protocol in protocols
        for name in _TRANSPORT_FIELDS
        if name in values and name.startswith(f"{protocol}.")
    ]
    return Node("packet", children=[*transport, Node(payloads[0], children=fields)])


def _command(path: str, preferences: Sequence[str]) -> list[str]:
    if path == "-" or not stat.S_ISREG(os.stat(path).st_mode):
        raise InputError(f"{path} is not a regular file; save the capture to one first")
    if not os.path.getsize(path):
        raise InputError(f"{path} is empty")
    program = shutil.which("tshark")
    if program is None:
        raise InputError(
            "reading captures needs tshark on the PATH: 'apt install tshark' on Debian and Ubuntu, "
            "'brew install wireshark' on macOS, or the installer from wireshark.org"
        )
    options = [word for setting in (*_PREFERENCES, *preferences) for word in ("-o", setting)]
    return [program, "-n", "-r", os.path.abspath(path), *options, *_RECOGNITION]


@contextmanager
def _output(command: list[str], path: str, *, check: bool = True) -> Iterator[IO[str]]:
    """tshark's standard output. With `check`, a failure is raised once it has all been read."""
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            encoding="utf-8",
            errors="replace",
        ) as process,
    ):
        assert process.stdout
        try:
            yield process.stdout
            if check and process.wait():
                errors.seek(max(0, errors.tell() - 2000))
                said = errors.read().decode(errors="replace").rpartition("tshark: ")[2]
                reason = " ".join(said.split()) or f"it ended with status {process.returncode}"
                raise DamagedCaptureError(f"{path}: tshark says: {reason}")
        finally:
            process.kill()
