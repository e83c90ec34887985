"""Writes examples/lte-redial.pcap: `python -m tests.lte.example`."""

from pathlib import Path

from tests.lte import wire
from tests.lte.synthetic import Capture

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def write(path):
    """A terminal attaches, makes a call, then redials a busy number once too often."""
    capture = Capture(serial=0)
    capture.s1_request(1, wire.attach_request())
    capture.s1_down(1, wire.attach_accept(address="192.0.2.10"))
    capture.s1(wire.context_setup_response(1))
    capture.call(200, "first", "tel:5550123")
    capture.wait(20)
    capture.request("BYE", "first", cseq=2)
    capture.response(200, "first", "BYE", cseq=2)
    for number in range(5):
        capture.wait(30)
        capture.call(486, number)
    return wire.write_pcap(path, capture.packets)


if __name__ == "__main__":
    write(EXAMPLES / "lte-redial.pcap")
