"""What the numbers in layer-3 messages stand for."""

import re

UNKNOWN = "Unknown"  # the name of an undefined message or element


def same_name(given: object, name: str) -> bool:
    """Whether a user means `name`, whatever the letter case and the marks between words."""
    if not isinstance(given, str):
        return False
    return re.split(r"[ _-]+", given.lower()) == re.split(r"[ -]+", name.lower())


MANUFACTURERS = {  # Annex C, makers of radios only
    55: "Kyocera",
    64: "Kenwood",
    122: "Toshiba",
    125: "Toyo Communication Equipment",
    138: "Nagano Japan Radio",
    153: "NEC",
    163: "Japan Radio",
    167: "Vertex Standard",
    171: "Hitachi Kokusai Electric",
    172: "Hitachi",
    174: "Fujitsu",
    176: "Fujitsu General",
    177: "Fujitsu Ten",
    183: "Furuno",
    190: "Panasonic",
    195: "Mitsubishi Electric",
    202: "Motorola",
}

CONTROL_MESSAGES = {
    0: "emergency notification",
    1: "channel status request",
    2: "channel status response",
    3: "forced disconnect request",
    4: "forced disconnect response",
    5: "origination ban",
}

_TEXTS_BY_TENS = (  # Annex I, translated
    "contact me; contact me urgently; will contact you later; OK; understood; not OK; cancelling; "
    "completing; called off; report the situation",
    "report your position; report your destination; report your arrival time; "
    "report your return time; stand by; assemble; start; stop; finishing; please finish",
    "please check; please depart; departed; on the move; arrived; come at once; coming at once; "
    "running late; return to your post; leaving the vehicle for a while",
    "starting work; finishing work; starting the check; check complete; start preparing; "
    "preparation complete; starting the drill; ending the drill; starting the test; "
    "ending the test",
    "there are injured people; assistance needed; private channel needed; "
    "mutual-aid setting needed; advisory issued; advisory lifted; warning issued; warning lifted; "
    "earthquake information issued; line test",
)
COMMON_TEXTS = dict(enumerate(text for row in _TEXTS_BY_TENS for text in row.split("; ")))

_COMMON_CAUSES = {
    38: "network failure",
    41: "temporary failure",
    47: "resource unavailable",
    100: "invalid element contents",
    111: "procedure error",
}
_CALL_CAUSES = _COMMON_CAUSES | {
    2: "no route to the transit network",
    16: "normal clearing",
    17: "user busy",
    31: "normal, unspecified",
    34: "no channel available",
    35: "too few channels",
    42: "equipment congestion",
    44: "requested channel unavailable",
    97: "message type undefined or not offered",
    101: "message does not fit the call state",
    102: "recovery on timer expiry",
}
CAUSES = {
    "RT": _CALL_CAUSES
    | {
        24: "mobile not registered",
        25: "no traffic detected",
        28: "call time limit reached",
        29: "emergency call",
        30: "origination restricted",
    },
    "MM": _COMMON_CAUSES
    | {
        1: "registration failed",
        11: "management number rejected",
        15: "normal, unspecified",
        96: "mandatory element missing",
    },
    "CC": _CALL_CAUSES
    | {
        1: "unassigned number",
        3: "no route to the destination",
        4: "called mobile is simplex",
        5: "called mobile is duplex",
        6: "channel unacceptable",
        7: "call delivered on an established channel",
        8: "user powered off",
        9: "user power fault",
        18: "no user response",
        19: "alerted, no answer",
        20: "refused by drive mode",
        21: "call rejected",
        22: "number changed",
        26: "non-selected user cleared",
        27: "destination out of order",
        28: "invalid number format",
        29: "facility rejected",
        30: "answer to status enquiry",
        43: "access information discarded",
        49: "quality of service unavailable",
        50: "facility not subscribed",
        57: "bearer not authorised",
        58: "bearer not available now",
        63: "service unavailable",
        65: "bearer not implemented",
        66: "channel type not implemented",
        69: "facility not implemented",
        70: "unrestricted digital bearer",
        79: "service not implemented",
        81: "invalid call reference",
        82: "invalid channel number",
        83: "call identity in use",
        84: "suspended-call identity in use",
        85: "no call suspended",
        86: "suspended call already cleared",
        88: "incompatible terminal",
        91: "invalid transit network",
        95: "invalid message",
        96: "mandatory element missing",
        98: "message wrong for the state, or undefined",
        99: "element undefined",
        127: "interworking",
    },
}

SIGNALS = {
    0x00: "dial tone",
    0x01: "ringback tone",
    0x02: "intercept tone",
    0x03: "congestion tone",
    0x04: "busy tone",
    0x05: "confirm tone",
    0x06: "answer tone",
    0x08: "off-hook warning",
    0x09: "disconnect warning",
    0x3F: "tones off",
    **{0x40 + pattern: f"ringing pattern {pattern}" for pattern in range(8)},
    0x4F: "ringing off",
}

PROGRESS = {
    1: "not end-to-end ISDN",
    2: "destination not ISDN",
    3: "origin not ISDN",
    4: "back in ISDN",
    8: "in-band signal available",
}

CAPABILITIES = {
    0x00: "voice",
    **{0x03 + slots: f"voice and {slots}-slot TCH data" for slots in (1, 2, 3)},
    **{0x07 + slots: f"voice and {slots}-slot UDCH data" for slots in (1, 2, 3)},
    **{0x13 + slots: f"{slots}-slot TCH data" for slots in (1, 2, 3, 4)},
    **{0x17 + slots: f"{slots}-slot UDCH data" for slots in (1, 2, 3, 4)},
}
