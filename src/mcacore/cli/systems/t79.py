"""ARIB STD-T79 on the command line."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import click
from numpy.typing import NDArray

from mcacore import t79
from mcacore.air.systems.t79 import SYSTEM
from mcacore.cli.render.terminal import counted
from mcacore.cli.systems import Adapter, Target
from mcacore.records import Record
from mcacore.t79 import slots

_ARROWS = {
    "outbound": "down",
    "inbound": "up",
    "direct": "direct",
    "relay_outbound": "relay>",
    "relay_inbound": ">relay",
}
_COUNTS = {
    "slots": "downlink slot",
    "bursts": "burst",
    "units": "good unit",
    "units_failed": "failed unit",
    "frames": "frame",
    "voice": "voice frame",
    "frames_incomplete": "incomplete frame",
    "frames_invalid": "invalid frame",
    "layer3_malformed": "malformed layer-3 message",
}


def _encoder(
    records: Iterable[Mapping[str, Any]], target: Target, *, colour_code: int
) -> Iterable[NDArray[Any]]:
    direction = slots.check_direction(target.direction)
    return t79.transmit(records, target.sample_rate, direction=direction, colour_code=colour_code)


def _text(record: Record) -> str:
    if "event" in record:
        return _event_text(record)
    where = f"{_ARROWS[record['direction']]:6} {record['slot']} {record['channel']:5}"
    what = f"failed: {record['failed']}" if "failed" in record else record.get("summary")
    if any(frame["ok"] for frame in record.get("speech", ())):
        what = "AMBE+ " + " ".join(f["bits"] if f["ok"] else "lost" for f in record["speech"])
    return f"{where} {record.get('station', ''):14} {what or record['hex']}"


def _event_text(event: Record) -> str:
    phrases = {
        "emergency": "emergency",
        "form": "{}",
        "service": "{}",
        "caller": "from {}",
        "called": "to {}",
        "text": '"{}"',
        "downlink_mhz": "{:.4f} MHz",
        "slot": "slot {}",
        "duration_s": "{:.2f} s",
        **dict.fromkeys(("result", "cause", "end"), "{}"),
    }
    details = ", ".join(
        phrase.format(value)
        for key, phrase in phrases.items()
        if (value := event.get(key)) is not None and value is not False
    )
    return f"{event['event']:13} {event['station'] or '':14} {details}".replace("_", " ")


def _summary(counts: Counter[str]) -> str:
    if not counts["slots"] and not counts["bursts"]:
        return "no sync words found: check the rate, the tuning and --direction"
    line = ", ".join(counted(counts[key], name) for key, name in _COUNTS.items() if counts[key])
    if counts["voice_failed"] > 9 * counts["voice"]:
        line += "; the traffic is no AMBE+ speech"
    if counts["frames"] or counts["voice"]:
        return line
    if counts["units_failed"] > counts["units"]:
        return (
            f"{line}; no frame: most units fail, so check the strength, the tuning and --direction"
        )
    return f"{line}; no frame was sent (--layer1 and --traffic show the rest)"


ADAPTER = Adapter(
    system=SYSTEM,
    decode_options=(
        click.Option(
            ["--calls"], is_flag=True, help="Sum up calls, registrations and short messages."
        ),
        click.Option(
            ["--layer1"],
            is_flag=True,
            help="Also show sync bursts, RCH, PICH and collision control.",
        ),
        click.Option(["--traffic"], is_flag=True, help="Also show the raw bits of traffic slots."),
        click.Option(
            ["--voice"], is_flag=True, help="Also show traffic slots as corrected AMBE+ frames."
        ),
        click.Option(
            ["--voice-frames"],
            metavar="FOLDER",
            help="Save AMBE+ frames for a vocoder, in a file for each stretch of speech.",
        ),
        click.Option(
            ["--scramble-code"],
            type=click.IntRange(0, 255),
            help="Try this code first on traffic whose assignment was not heard.",
        ),
    ),
    encoder=_encoder,
    encode_options=(
        click.Option(
            ["--colour-code"],
            type=click.IntRange(0, 63),
            default=0,
            help="For records that have none.",
        ),
    ),
    text=_text,
    summary=_summary,
    columns=("direction", "slot", "channel", "station", "summary", "hex"),
    extent=lambda record: (record.time, record.get("duration_s") or slots.SLOT_SECONDS),
    label=lambda record: str(record.get("channel") or record["event"]),
)
