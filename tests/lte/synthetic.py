"""Builds synthetic captures, and reads many of them with one start of tshark."""

import struct
import warnings
from collections import Counter
from itertools import count, islice

from mcacore import lte
from mcacore.lte.capture.reader import translate
from mcacore.lte.capture.tshark import dissect
from tests.lte import wire

TERMINAL, SECOND_LINE, PROXY = "192.0.2.10", "192.0.2.20", "192.0.2.1"
HOME, RELIEF = "001-01", "001-02"
EMERGENCY, HIGH_PRIORITY, PAGED, SIGNALLING, DATA = range(5)
S1AP, X2AP = 18, 27
SOS = "urn:service:sos.police"
PSAP = "sip:psap@example.invalid"
OTHER_IMSI = "001019999999999"
GSMTAP_RRC, GSMTAP_NAS = 13, 18
DL_DCCH, UL_CCCH, UL_DCCH, UL_CCCH_NB = 1, 2, 3, 16
TOTAL = wire.barring()
PATIENCE = {"patience_s": 30}
ROAMING = {
    "home_network": HOME,
    "relief_network": RELIEF,
    "access_class": 3,
    "broadcast": {
        "closed": {"barred": True},
        "emergency_only": {"reserved": True, "ims_emergency": True},
        "open": {"barred": False, "reserved": False},
    },
}

# tshark follows sequence numbers, so captures that are read together must not share any.
_serials = count(1)


class Capture:
    """Each method adds frames, a millisecond apart. `declared` gathers the declarations."""

    def __init__(self, serial=None):
        self.packets = []
        self.uplinks = set()  # the places in `packets` of what comes from a terminal
        self.now = 0.0
        self.cut_at = None
        self.declared = {"terminal": TERMINAL, "attempts": []}
        self.rnti = 70
        self.phone = 0  # whose MAC log it is
        self._serial = next(_serials) if serial is None else serial
        self._sequences = Counter()
        self.wait(0)

    def add(self, packet, uplink=False):
        if uplink:
            self.uplinks.add(len(self.packets))
        self.packets.append((self.now, packet))
        self.now += 0.001

    def wait(self, seconds):
        """Unrelated traffic shows that the capture goes on."""
        self.now += seconds
        self.add(wire.udp("192.0.2.98", "192.0.2.99", b"idle", (40000, 40001)))

    def cut(self):
        """The capture that is too short to tell ends here."""
        self.cut_at = len(self.packets)

    def declare(self, **values):
        self.declared |= values

    def attempt(self, kind):
        self.declared["attempts"].append({"time": self.now, "kind": kind})
        self.wait(0.01)

    def check(self, events, **changes):
        return lte.check(events, lte.Declarations(**self.declared | changes))

    # SIP

    def sip_text(self, line, call, method, cseq=1, tag="", user="ue", extra="", branch=""):
        return (
            f"{line}\r\nVia: SIP/2.0/UDP host.invalid;branch=z9hG4bK{call}{cseq}{branch}\r\n"
            f"From: <sip:{user}@example.invalid>;tag=a\r\nTo: <sip:peer@example.invalid>{tag}\r\n"
            f"Call-ID: {self._serial}-{call}\r\nCSeq: {cseq} {method}\r\n{extra}"
            "Content-Length: 0\r\n\r\n"
        ).encode()

    def sip(self, text, uplink, line=TERMINAL):
        self.add(wire.udp(line, PROXY, text) if uplink else wire.udp(PROXY, line, text), uplink)

    def request(self, method, call=1, uri="tel:5550100", uplink=True, line=TERMINAL, **more):
        tag = ";tag=b" if method in ("ACK", "BYE") else ""
        text = self.sip_text(f"{method} {uri} SIP/2.0", call, method, **{"tag": tag, **more})
        self.sip(text, uplink, line)

    def response(self, status, call=1, method="INVITE", uplink=False, line=TERMINAL, **more):
        text = self.sip_text(f"SIP/2.0 {status} Reason", call, method, tag=";tag=b", **more)
        self.sip(text, uplink, line)

    def call(self, status, call=1, uri="tel:5550100", line=TERMINAL, cseq=1, user="ue", extra=""):
        self.request("INVITE", call, uri, line=line, cseq=cseq, user=user)
        self.response(status, call, line=line, cseq=cseq, extra=extra)
        self.request("ACK", call, uri, line=line, cseq=cseq)

    def register(self, line=TERMINAL, user="ue"):
        self.request("REGISTER", f"register{line}", line=line, user=user)

    def segment(self, payload, sequence, syn=False):
        ports = 10000 + self._serial, 5060
        self.add(wire.tcp(TERMINAL, PROXY, payload, ports, sequence % 2**32, syn), True)

    # MAC, RLC and RRC

    def mac(self, pdu, uplink, kind=3, rnti=None, subframe=0, tags=b"", tdd=False):
        when = (subframe // 10) << 4 | subframe % 10
        phone = self._serial + 10000 * self.phone
        context = struct.pack(
            "!3BBHBHBH", 1 + tdd, not uplink, kind, 2, rnti or self.rnti, 3, phone, 4, when
        )
        payload = b"mac-lte" + context + tags + b"\x01" + pdu
        self.add(wire.udp(PROXY, PROXY, payload, (48879, 57005)), uplink)

    def sib1(self, *networks, **fields):
        self.mac(wire.sib1(networks or (HOME,), **fields), False, kind=4, rnti=0xFFFF)

    def sib2(self, **fields):
        self.mac(wire.sib2(**fields), False, kind=4, rnti=0xFFFF)

    def page(self, tmsi=7):
        self.mac(wire.paging(tmsi), False, kind=1, rnti=0xFFFE)

    def preamble(self, attempt, rapid=5):
        self.mac(b"", True, kind=0, tags=bytes([9, rapid, attempt]))

    def grant(self, subframe=0, ul_delay=False, rapid=5, tdd=False):
        self.rnti += 1
        pdu = bytes([0x40 | rapid, 0, 0, 0x40, 0x0C | 2 * ul_delay]) + self.rnti.to_bytes(2)
        self.mac(pdu, False, kind=2, rnti=2, subframe=subframe, tdd=tdd)

    def backoff(self):
        self.mac(b"\x05", False, kind=2, rnti=2)

    def msg3(self, cause=DATA, subframe=6, tmsi=None):
        self.mac(b"\x00" + wire.connection_request(cause, tmsi), True, subframe=subframe)

    def resolve(self, cause=DATA):
        self.mac(b"\x1c" + wire.connection_request(cause), False)

    def rrc(self, message, uplink, again=False):
        key = self.rnti, uplink
        self._sequences[key] += not again
        number = self._sequences[key] - 1
        rlc = (0x8000 | number).to_bytes(2) + bytes([number % 32]) + message + bytes(4)
        self.mac(b"\x01" + rlc, uplink)

    def acknowledge(self, lag=0):
        self.mac(b"\x01" + (self._sequences[self.rnti, False] - lag << 2).to_bytes(2), True)

    def transmit(self, crc_good=True):
        self.mac(b"\x1d\x00", True, tags=bytes([7, crc_good]))

    def up(self, nas):
        self.rrc(wire.information_transfer(nas, True), True)

    def down(self, nas):
        self.rrc(wire.information_transfer(nas, False), False)

    def connect(self, nas, cause=SIGNALLING, tmsi=None, network=1):
        self.grant()
        self.msg3(cause, tmsi=tmsi)
        self.rrc(wire.setup_complete(nas, network), True)

    def service(self, cause=DATA, tmsi=7):
        self.connect(wire.SERVICE_REQUEST, cause, tmsi)
        self.rrc(wire.ADD_BEARER, False)
        self.rrc(wire.RECONFIGURATION_COMPLETE, True)

    def attach(self, imsi=wire.IMSI, emergency=False, network=1, **accept):
        cause = EMERGENCY if emergency else SIGNALLING
        self.connect(wire.attach_request(imsi, emergency), cause, network=network)
        self.down(wire.attach_accept(**accept))
        self.up(wire.ATTACH_COMPLETE)

    # S1AP and GSMTAP

    def s1(self, *messages, protocol=S1AP, uplink=True):
        sequence = 1000 * self._serial + 10 * len(self.packets)
        self.add(wire.sctp("192.0.2.2", "192.0.2.3", sequence, messages, protocol), uplink)

    def s1_request(self, connection, nas, cause=SIGNALLING, network=HOME, area=1, tmsi=None):
        self.s1(wire.initial_ue_message(connection, nas, cause, network, area, tmsi))

    def s1_down(self, connection, nas):
        self.s1(wire.nas_transport(connection, nas, False), uplink=False)

    def s1_up(self, connection, nas):
        self.s1(wire.nas_transport(connection, nas, True))

    def s1_attach(self, connection, imsi=wire.IMSI, network=HOME, **accept):
        self.s1_request(connection, wire.attach_request(imsi), network=network)
        self.s1_down(connection, wire.attach_accept(**accept))
        self.s1_up(connection, wire.ATTACH_COMPLETE)

    def gsmtap(self, kind, channel, payload, uplink, host=PROXY):
        header = struct.pack("!4BHHI4B", 2, 4, kind, 0, 0x4000 * uplink, 0, 0, channel, 0, 0, 0)
        self.add(wire.udp(host, PROXY, header + payload, (4729, 4729)), uplink)


def read_together(path, captures):
    """The events of each capture. tshark reads them as one file; they are translated apart."""
    wire.write_pcap(path, [packet for capture in captures.values() for packet in capture.packets])
    return read_apart(path, {key: len(capture.packets) for key, capture in captures.items()})


def read_apart(path, lengths, preferences=()):
    """The events of the captures that follow one another in a file, given their frame counts."""
    frames = dissect(str(path), preferences)
    events = {}
    for key, length in lengths.items():
        own = islice(frames, length)
        renumbered = (frame._replace(number=number) for number, frame in enumerate(own, 1))
        events[key] = list(translate(renumbered, "synthetic.pcap"))
    assert next(frames, None) is None
    return events


class Traps(dict):
    """Captures on which a careless checker goes wrong. As a decorator it takes one in."""

    def __call__(self, expected, **declared):
        """`expected` maps a part to "pass", "fail" or the reason why it is not exercised."""

        def register(tell):
            self[tell.__name__] = tell, expected, declared
            return tell

        return register

    def read(self, folder):
        """A function that gives a trap's report, by its name and with changed declarations."""
        captures = {name: Capture() for name in self}
        for name, (tell, _, declared) in self.items():
            captures[name].declare(**declared)
            tell(captures[name])
        with warnings.catch_warnings(action="ignore"):
            events = read_together(folder / "all.pcap", captures)
        return lambda name, **changes: captures[name].check(events[name], **changes)

    def verify(self, name, report):
        expected = self[name][1]
        found = {part: outcome(report[part]) for part in expected}
        assert found == expected, [report[part].detail for part in expected]
        assert report.failed == ("fail" in expected.values())


def outcome(result):
    return result.reason or result.verdict
