"""One line of plain words for a frame or a word of layer 1."""

from collections.abc import Iterator

from mcacore._keys import Fields, Given
from mcacore.t79.messages import lapdm, meanings, numbering
from mcacore.t79.slots import DIRECT_LINKS, OUTBOUND

_DIRECT_MODE_TYPES = range(0x44, 0x48)  # their frequency codes mean the uplink frequency
_REJECTIONS = ("invalid_nr", "too_long", "wrong_length", "undefined")
_TOLD = frozenset(  # the fields that a summary goes into
    ("network", "frequency", "candidates", "number", "message_number", "reception_level", "cause")
)
_PARTIES = {"Calling party number": "from", "Called party number": "to"}


def of_frame(layer2: Given, info: bytes, messages: list[Fields]) -> str:
    """The messages of a frame, or else the frame itself."""
    if len(messages) == 1:
        return of_message(messages[0])
    if messages:
        return "; ".join(map(of_message, messages))
    if layer2["sapi"] == lapdm.MANAGEMENT and info[:2] in lapdm.ID_CHECK:
        return lapdm.ID_CHECK[info[:2]]
    if layer2["frame"] == "FRMR":
        why = lapdm.Rejection.describe(int.from_bytes(info))
        return " ".join(["FRMR", *(reason for reason in _REJECTIONS if why[reason])])
    numbers = [f"{key}={layer2[key]}" for key in ("ns", "nr", "units", "smsi") if key in layer2]
    return " ".join([layer2["frame"], *numbers])


def of_message(message: Given) -> str:
    name = message["name"]
    if name == meanings.UNKNOWN:
        return f"{message['entity']} type {message['type']:02X}"
    if message["entity"] == "CC":
        details = [text for element in message["elements"] if (text := _of_element(element))]
    elif _TOLD.isdisjoint(message["fields"]):
        return str(name)
    else:
        details = list(_of_fields(message))
    return f"{name} ({', '.join(details)})" if details else str(name)


def cause_of(message: Given) -> str | None:
    """Why, if the message has a cause."""
    if message["entity"] == "CC":
        cause = next((item for item in message["elements"] if item["name"] == "Cause"), None)
    else:
        cause = message["fields"].get("cause")
    value = cause.get("value") if isinstance(cause, dict) else cause
    if value is None:
        return None
    return meanings.CAUSES[message["entity"]].get(value, f"cause {value}")


def short_text(message_number: Given) -> str:
    """What the number of a short message stands for."""
    if "number" in message_number:
        number = message_number["number"]
        return meanings.COMMON_TEXTS.get(number, f"operator's text {number}")
    return str(message_number.get("control", f"operator's code {message_number['octet']:02X}"))


def _of_fields(message: Given) -> Iterator[str]:
    fields = message["fields"]
    if (network := fields.get("network")) and "manufacturer" in network:
        maker = network["manufacturer"]
        if "area" in network:
            yield f"area {network['area']:05}"
        yield f"zone {network['control_zone']}, base {network['base_station']}"
        yield meanings.MANUFACTURERS.get(maker, f"manufacturer {maker}")
    if "frequency" in fields or "candidates" in fields:
        side = "uplink_mhz" if message["type"] in _DIRECT_MODE_TYPES else "downlink_mhz"
        for frequency in fields["candidates"] if "candidates" in fields else [fields["frequency"]]:
            yield f"{frequency[side]:.4f} MHz" if frequency[side] else "reserved frequency"
    if "slots" in fields and (used := fields["slots"]["voice"] + fields["slots"]["non_voice"]):
        yield f"slot {'+'.join(map(str, used))}"
    if "group_call_type" in fields and fields["group_call_type"]["late_entry"]:
        yield "late entry"
    for key, label in (("originator", "from "), ("destination", "to "), ("number", "")):
        if fields.get(key):
            yield label + fields[key]["digits"]
    if "message_number" in fields:
        yield f'"{short_text(fields["message_number"])}"'
    if (level := fields.get("reception_level")) and level["dbuv"] is not None:
        yield f"{level['dbuv']} dBuV"
    if "cause" in fields and (cause := cause_of(message)):
        yield cause


def _of_element(element: Given) -> str | None:
    name = element["name"]
    if "capability" in element:
        service = meanings.CAPABILITIES.get(element["capability"], "undefined service")
        form = str(element.get("form", "")).replace("_", " ")
        return " ".join(filter(None, ["emergency" * element.get("emergency", 0), form, service]))
    if name in _PARTIES and "digits" in element:
        return f"{_PARTIES[name]} {element['digits']}"
    if "text" in element:
        return f'"{element["text"]}"'
    if name == "Cause" and "value" in element:
        return meanings.CAUSES["CC"].get(element["value"], f"cause {element['value']}")
    if name == "Signal":
        return meanings.SIGNALS.get(element["value"], f"signal {element['value']}")
    if name == "Progress indicator":
        return meanings.PROGRESS.get(element["description"], f"progress {element['description']}")
    if name == "Call state" and "value" in element:
        return f"state {element['value']}"
    return numbering.msi_name(element["msi"]) if "msi" in element else None


def of_sync_burst(direction: str, fields: Given) -> str:
    if direction in DIRECT_LINKS:
        return of_direct_word(direction, fields)
    step = 1 + (direction != OUTBOUND) + 2 * fields["b"]
    return f"SB{step} for {numbering.call_code_name(fields['id'])}"


def direct_party(direction: str, fields: Given) -> tuple[str, str]:
    """What the ID of a PICH word or a direct sync burst is, and its readable value."""
    code = fields["id"]
    if direction == "relay_outbound" and not fields["ic"]:
        return "private channel", str(code)
    if direction == "relay_outbound" and not code >> 19:
        return "area", f"{code & 0xFFFF:05}"
    return "from" if fields["ic"] else "to", numbering.call_code_name(code)


def of_direct_word(direction: str, fields: Given) -> str:
    return f"{'in use' if fields['bi'] else 'free'}, {' '.join(direct_party(direction, fields))}"


def of_collision(fields: Given) -> str:
    echo = f", received a unit with CRC {fields['pe']:04X}" if fields["rn"] else ""
    return f"uplink {'free' if fields['ib'] else 'busy'}{echo}"


def of_rch(fields: Given) -> str:
    text = str(fields["kind"]).replace("_", " ")
    if fields.get("power_db") is not None:
        return f"{text}, {fields['power_db']} dB"
    if isinstance(fields.get("symbols_earlier"), int):
        return f"{text}, {fields['symbols_earlier']} symbols earlier"
    return text
