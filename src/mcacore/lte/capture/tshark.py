"""Runs tshark and streams what it dissects.

A flat pass lists a few fields of every frame, which is all that SIP, TCP and most MAC frames need.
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
from itertools import chain, pairwise
from typing import IO, NamedTuple

from mcacore.errors import InputError
from mcacore.lte.capture.tree import ADDRESS_FIELDS, Node, parse_pdml

# srsRAN writes its logs under the link types that are set aside for private use.
_LINK_TYPES = {147: "mac-lte-framed", 148: "nas-eps", 149: "udp", 150: "s1ap"}
_PREFERENCES = (
    *(
        f'uat:user_dlts:"User {number - 147} (DLT={number})","{protocol}","0","","0",""'
        for number, protocol in _LINK_TYPES.items()
    ),
    "esp.enable_null_encryption_decode_heuristic:TRUE",
    # Otherwise a segment that comes late is skipped as a retransmission, even if it is the only
    # copy. That matters for SIP in TLS or WebSocket, which tshark reassembles.
    "tcp.analyze_sequence_numbers:FALSE",
)
# IMS cores put SIP on ports that tshark gives to other protocols. Heuristics cannot go first
# instead, since WireGuard's would claim GSMTAP packets.
_RECOGNITION = ("--enable-heuristic", "mac_lte_udp", "-d", "udp.port==5000-5999,sip")

# No NAS field is named here: their prefix depends on the version, and an unknown one is fatal.
_PAYLOAD_FIELDS = {
    "tcp": ["tcp.srcport", "tcp.dstport", "tcp.seq_raw", "tcp.flags.syn", "tcp.payload"],
    "sip": """
        sip.Status-Code sip.CSeq.method sip.CSeq.seq sip.Call-ID sip.Via.branch sip.r-uri
        sip.to.tag sip.from.addr sip.ppi.addr sip.contact.uri xml.cdata
    """.split(),  # noqa: SIM905
    "mac-lte": """
        mac-lte.direction mac-lte.rnti mac-lte.ueid mac-lte.radio-type mac-lte.sfn mac-lte.subframe
        mac-lte.crc-status mac-lte.length mac-lte.preamble-sent.rapid mac-lte.preamble-sent.attempt
        mac-lte.rar.bi mac-lte.rar.rapid mac-lte.rar.temporary-crnti mac-lte.rar.ul-grant.ul-delay
        mac-lte.control.ue-contention-resolution.matches-msg3 rlc-lte.channel-type
    """.split(),  # noqa: SIM905
}
_FRAME_FIELDS = [
    f"frame.{name}" for name in ("number", "time_epoch", "len", "cap_len", "protocols")
]
_FIELDS = list(dict.fromkeys(chain(["ip.version"], ADDRESS_FIELDS, *_PAYLOAD_FIELDS.values())))
_REPEAT = "\x1f"  # between the values of a field that a frame has several times
_NEEDS_SECOND_PASS = Node("packet")  # stands for a frame whose row is not enough

_NESTED = frozenset({"s1ap", "x2ap", "lte_rrc", "nas-eps", "gsm_a.dtap"})
_SIGNALLING = _NESTED | {"sip", "mac-lte", "sctp"}
_SIGNALLING_BEARER = "4"
_NESTED_FILTER = " || ".join(
    [
        *sorted(_NESTED),
        f"rlc-lte.channel-type == {_SIGNALLING_BEARER}",
        "count(sip.CSeq.method) > 1",
        "count(tcp.seq_raw) > 1",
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
            layers = protocols.split(":")
            tree = _flat_tree(layers, rest)
            is_cut = kept != length and not _SIGNALLING.isdisjoint(layers)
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
    is_encrypted = protocols[-1] in ("esp", "tls")
    if not (payloads or is_encrypted):
        return None
    cells = zip(_FIELDS, row.split("\t"), strict=False)
    values = {name: cell.split(_REPEAT) for name, cell in cells if cell}
    if ("tcp", "sip") in pairwise(protocols) and "mac-lte" not in protocols:
        payloads.remove("sip")  # the segments are put together without tshark
    if (
        (
            "sip" in payloads
            and ("mac-lte" in payloads or len(values.get("sip.CSeq.method", ())) > 1)
        )
        or len(values.get("tcp.seq_raw", ())) > 1
        or _SIGNALLING_BEARER in values.get("rlc-lte.channel-type", ())
    ):
        return _NEEDS_SECOND_PASS
    nodes = _innermost_addresses(protocols, values)
    for payload in payloads:
        if payload == "sip":
            nodes += [Node(name) for name in ("tls", "websocket") if name in protocols]
        fields = [Node(n, value) for n in _PAYLOAD_FIELDS[payload] for value in values.get(n, ())]
        nodes.append(Node(payload, children=fields))
    if is_encrypted and nodes:
        nodes.append(Node("encrypted", protocols[-1]))
    return Node("packet", children=nodes)


def _innermost_addresses(protocols: list[str], values: dict[str, list[str]]) -> list[Node]:
    # The list of protocols will not do for the version: Wireshark 4.6 calls IPv6 in GTP "ip".
    network = "ipv6" if values.get("ip.version", [""])[-1] == "6" else "ip"
    transport = next((name for name in protocols[::-1] if name in ("udp", "tcp", "sctp")), "")
    names = (name for name in ADDRESS_FIELDS if name.partition(".")[0] in (network, transport))
    return [Node(name, values[name][-1]) for name in names if name in values]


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
