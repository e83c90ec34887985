"""Fuzz targets for messages, handed straight to their parsers as if they had passed every check."""

import json
import re
from array import array
from collections import Counter

from mcacore import t79
from mcacore.air.carriers import Carrier
from mcacore.air.reception import Batch
from mcacore.cli import systems
from mcacore.cli.render.records import STYLES, renderer
from mcacore.errors import InputError
from mcacore.flex import Capcode, assembly, parser, words
from mcacore.lte.sip import message as sip
from mcacore.mca import messages as mca_messages
from mcacore.pocsag.assembly import Assembler as PocsagAssembler
from mcacore.pocsag.charsets import CHARSETS
from mcacore.pocsag.plausibility import Word
from mcacore.pocsag.text import TEXT_TYPES, TextReader
from mcacore.t86 import messages as t86_messages
from tests.cli.scenes import records_of
from tests.fuzz.choices import Choices

MCA_BITS = {
    "RCCH1": 46,
    "RCCH2": 26,
    "RCCH3": 82,
    "BCCH": 104,
    "CCCH": 104,
    "FACCH1": 274,
    "FACCH2": 82,
}
CONTROL = re.compile("[\0-\x1f\x7f-\x9f]")
MARGINS = (1000, 1000, 1000, 20, 5, 0)


def show(name, records):
    """Whatever was heard can be printed in every style, as one harmless line."""
    adapter, carrier = systems.load(name), Carrier()
    system = adapter.system
    for style in (*STYLES, *adapter.outputs):
        lines = renderer(style, [system], [carrier]).lines(Batch(records, system, carrier))
        assert len(lines) == len(records)
        assert not any(CONTROL.search(line[:-1]) for line in lines)
    for record in records:
        assert min(adapter.extent(record)) > -1
        assert isinstance(adapter.label(record), str)


def survives(build, fields):
    """What a parser accepted, its builder must accept too."""
    try:
        return build(json.loads(json.dumps(fields)))
    except InputError as error:
        raise AssertionError(f"cannot rebuild {fields}") from error


def mca(data):
    choices = Choices(data)
    channel, direction = choices.pick(list(MCA_BITS)), choices.pick(("outbound", "inbound"))
    length = 90 if (channel, direction) == ("CCCH", "inbound") else MCA_BITS[channel]
    value = int.from_bytes(choices.take(35).ljust(35, b"\0")) >> 280 - length
    message = mca_messages.parse(channel, value, direction=direction)
    name, fields = message.NAME, message.to_json()
    built = survives(lambda f: mca_messages.build(channel, name, f, direction=direction), fields)
    assert built.to_int() == value


def t86(data):
    for size in (13, 29):
        payload = data[:size].ljust(size, b"\0")
        message = t86_messages.parse(payload)
        assert t86_messages.build(message.NAME, message.to_json(), facch=size == 29) == message


def t79_frame(data):
    frame = t79.messages.Frame.from_bytes(data)
    assert survives(t79.messages.Frame.from_json, frame.to_json()) == frame
    if frame.has_layer3:
        parsed = t79.messages.parse(frame.info)
        assert t79.messages.parse(survives(t79.messages.build, parsed)) == parsed


def _words(choices, count, seal=False):
    """Each four bytes give a word, how sure it is, and whether to make its checksum right."""
    data, margins = [], []
    for _ in range(count):
        word, flags = choices.number(3) & 0x1FFFFF, choices.number(1)
        if seal and not flags & 128:
            word = next(w for w in range(word & ~15, word + 16) if words.checksum_holds(w))
        data.append(word)
        margins.append(MARGINS[flags % len(MARGINS)])
    return array("I", data), array("I", [word ^ 1 for word in data]), array("f", margins)


def flex(data):
    choices, records = Choices(data), []
    assembler = assembly.Assembler(
        Counter(), keep_failed=True, shift_jis=choices.pick((True, False))
    )
    clock = 0
    while choices:
        clock += choices.pick((1, 0, 32, 200))
        contents = parser.parse(
            parser.Words(*_words(choices, choices.pick((22, 44, 88)), seal=True))
        )
        place = assembly.Place(clock * 1.875, clock, "1600/2", "A", clock // 128 % 15, clock % 128)
        records += assembler.expire(clock)
        for entry in contents.entries if contents else ():
            records += assembler.add(place, entry)
    show("flex", records + assembler.expire(float("inf")))


def pocsag(data):
    choices, records = Choices(data), []
    reader = TextReader(choices.pick((None, *TEXT_TYPES)), choices.pick(tuple(CHARSETS)))
    assembler = PocsagAssembler("POCSAG512", Counter(), reader, keep_failed=True)
    while choices:
        found, _, margins = _words(choices, 16)
        for place, (word, margin) in enumerate(zip(found, margins, strict=True)):
            records += assembler.add(Word(word, margin > 0), place // 2, 0.0)
    show("pocsag", records + assembler.end(0))


def capcode(data):
    Capcode.parse(data.decode(errors="replace"))


def sip_message(data):
    if message := sip.parse(data):
        message.uris("from", "to", "contact")
        sip.response(message, 200, message.to_tag or message.call_id)


INVITE = (
    b"INVITE sip:119@a.test SIP/2.0\r\nVia: SIP/2.0/UDP a.test;branch=z9hG4bK1\r\n"
    b"From: <sip:1@a.test>;tag=1\r\nTo: <sip:119@a.test>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\r\n"
)
FLEX_FRAME = bytes(3) + b"\0\x08\0\0" + b"\1\x80\0\0" + b"\xd0\x01\1\0"

TARGETS = {
    "mca_message": (mca, list),
    "t86_message": (t86, list),
    "t79_frame": (t79_frame, lambda: [bytes.fromhex(each["hex"]) for each in records_of("t79")]),
    "flex_words": (flex, lambda: [FLEX_FRAME]),
    "pocsag_words": (pocsag, list),
    "capcode": (capcode, lambda: [b"1234567", b"5A1234567"]),
    "sip_message": (sip_message, lambda: [INVITE]),
}
