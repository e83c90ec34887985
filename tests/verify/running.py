"""Vectors into and out of the command line."""

import json
from xml.etree import ElementTree

from mcacore.air import systems
from mcacore.verify import channels, modulators
from tests.cli.running import run

CHANNELS = [(system, name) for system in systems.NAMES for name in channels.channel_names(system)]
WAVEFORMS = [(system, name) for system in systems.NAMES for name in modulators.modulators(system)]


def lines(*vectors):
    return "".join(json.dumps(vector) + "\n" for vector in vectors).encode()


def against(*vectors, options=()):
    return run("verify", "--against", "-", *options, stdin=lines(*vectors))


def flipped(bits, at):
    return bits[:at] + "10"[int(bits[at])] + bits[at + 1 :]


def without(vector, *keys):
    return {key: value for key, value in vector.items() if key not in keys}


def junit(path):
    """The suite's counts, and each test case's name with its message."""
    suite = ElementTree.parse(path).find("testsuite")
    counts = tuple(int(suite.get(key)) for key in ("tests", "failures", "errors"))
    return counts, [(case.get("name"), *(part.get("message") for part in case)) for case in suite]
