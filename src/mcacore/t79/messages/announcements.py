"""What the base's messages tell a receiver about the carrier."""

from mcacore._keys import Given
from mcacore.t79 import slots


def channel_order(message: Given) -> list[str] | None:
    """The logical channel at each superframe position, if this layer-3 message tells it."""
    if message["name"] != "Broadcast Information":
        return None
    sizes = message["fields"]["structure"]
    return slots.control_channels(*(sizes[key] for key in ("np", "ab", "as1", "ap", "as2")))


def own_frequency(broadcast: Given) -> object:
    """The frequency code that a broadcast gives for its control channel."""
    return next((channel["frequency"] for channel in broadcast["fields"]["control_channels"]), None)


def assignments(message: Given) -> list[tuple[int, int]]:
    """The slots that a layer-3 message assigns, each with the scramble code of its downlink."""
    fields = message.get("fields", {})
    if "channel_information" not in fields:
        return []
    uses_code = fields["tx_power"]["downlink_uses_assigned_code"]
    code = fields["scramble_code"] if uses_code else slots.ALL_ONES
    return [(number, code) for number in fields["slots"]["voice"] + fields["slots"]["non_voice"]]
