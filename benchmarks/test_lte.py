"""The checker's memory on a capture of 1 GB."""

import json
import subprocess
import sys

from tests.lte import wire
from tests.lte.synthetic import PROXY, TERMINAL, Capture

SIZE = 10**9
LIMIT_MB = 300
PACKETS_PER_CALL = 25
PACKET_BYTES = 8900  # jumbo frames, since tshark's time goes by the frame

# The peak of this process alone: tshark is a child, and is not counted. Linux only.
CHECK = """
import atexit, re, sys
from mcacore.cli import main
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print(peak(), file=sys.stderr))
main(sys.argv[1:])
"""


def write_calls(path):
    """Calls, each with its own radio connection and some user data. Returns how many."""
    data = wire.udp(TERMINAL, PROXY, bytes(PACKET_BYTES), (40000, 40001))
    calls = 0
    with open(path, "wb") as file:
        file.write(wire.PCAP_HEADER)
        while file.tell() < SIZE:
            calls += 1
            capture = Capture(serial=calls)
            capture.s1_request(calls % 256, wire.SERVICE_REQUEST, tmsi=7)
            capture.s1(wire.context_setup_response(calls % 256))
            capture.call(200)
            for _ in range(PACKETS_PER_CALL):
                capture.add(data)
            capture.request("BYE", cseq=2)
            file.writelines(wire.pcap_record(calls + t, packet) for t, packet in capture.packets)
    return calls


def test_memory_on_a_large_capture(figure, program, tmp_path):
    program("tshark")
    path = tmp_path / "large.pcap"
    try:
        calls = write_calls(path)
        command = [sys.executable, "-c", CHECK, "lte", "check", path, "--terminal", TERMINAL]
        options = "--sole-terminal", "--json"
        run = subprocess.run([*command, *options], capture_output=True, text=True, check=True)
    finally:
        path.unlink(missing_ok=True)
    parts = {part["id"]: part for part in map(json.loads, run.stdout.splitlines())}
    for name in ("1.1.1", "1.2.1", "1.2.3a"):
        assert (parts[name]["verdict"], parts[name]["cases"]) == ("pass", calls)
    peak_mb = int(run.stderr.split()[-1]) * 1024 / 1e6
    work = f"lte check, peak memory without tshark's: 1 GB, {calls:,} calls"
    figure(work, f"{peak_mb:.0f} MB", target=f"under {LIMIT_MB} MB", met=peak_mb < LIMIT_MB)
