"""ARIB STD-T86 on the command line."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from mcacore import t86
from mcacore.air.systems.t86 import SYSTEM
from mcacore.cli.render.terminal import counted
from mcacore.cli.systems import Adapter, Target
from mcacore.cli.systems._t86_speech import read_speech
from mcacore.t86 import messages, slots

_Values = dict[str, Any]  # a record's, which are much faster to search than the record


def _encoder(
    records: Iterable[Mapping[str, Any]],
    target: Target,
    *,
    municipality: int | None,
    speech: str | None,
) -> Iterable[NDArray[np.complex64]]:
    audio = None if speech is None else read_speech(speech)
    return t86.transmit(records, target.sample_rate, speech=audio, municipality=municipality)


def _municipality(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> int | None:
    if text is None:
        return None
    if not (text.isdecimal() and len(text) <= 6 and int(text[:5]) <= 65535):
        raise click.BadParameter("expected a local-government code of five digits, such as 13208")
    return int(text[:5])  # a sixth is the check digit


def _municipality_option(purpose: str) -> click.Option:
    return click.Option(["--municipality"], metavar="CODE", callback=_municipality, help=purpose)


def _text(record: _Values) -> str:
    if "channel" not in record:
        return f"{'':44}{_broadcast_text(record['broadcast'])}"
    name = f"failed ({record['failed']})" if "failed" in record else record["message"]
    detail = _broadcast_text(record["broadcast"]) if "broadcast" in record else _detail(record)
    return f"{record['channel']:<5} {record['snr_db']:5.1f} dB  {name:<26}  {detail}".rstrip()


def _detail(record: _Values) -> str:
    fields = record.get("fields", {})
    match record.get("message"):
        case None | "unknown":
            return str(record["hex"])
        case "voice":
            return f"{fields['lost_before']} lost before" if fields["lost_before"] else ""
        case "radio_control_request":
            return f"slot {fields['slot_number']}, countdown {fields['countdown']}"
        case "number_notification":
            return f"call {fields['call_number']}, municipality {fields['municipality_code']:05}"
        case "system_information":
            maker = messages.MANUFACTURERS.get(fields["manufacturer"], fields["manufacturer"])
            return f"frame {fields['frame_number']}, seed {record['seed']}, manufacturer {maker}"
    call = f", call {fields['call_number']}" if "call_number" in fields else ""
    return f"frame {fields['frame_number']}{call}"


def _broadcast_text(broadcast: Mapping[str, Any]) -> str:
    parts = [] if broadcast["call_number"] is None else [f"call {broadcast['call_number']}"]
    if broadcast["event"] == "end":
        parts += [broadcast["cause"].replace("_", " "), f"{broadcast['duration_s']:.1f} s"]
        if broadcast["lost_frames"]:
            parts.append(f"{broadcast['lost_frames']} speech frames lost")
    elif broadcast["volume"] is None:
        parts.append("already running")
    else:
        names = ["everyone"] * bool(broadcast["everyone"]) + [*map(str, broadcast["addressees"])]
        parts += [f"to {' and '.join(names) or 'nobody'}", f"volume {broadcast['volume']}"]
        if broadcast["force_volume"]:
            parts.append("forced")
    if broadcast["media"] not in ("voice", "none"):
        parts.append(broadcast["media"])
    return f"BROADCAST {broadcast['event'].upper()}: {', '.join(parts)}"


def _summary(counts: Counter[str]) -> str:
    if counts["locks"]:
        mirrored = ", spectrum mirrored" if counts["mirrored"] else ""
        return (
            f"{counted(counts['messages'], 'message')} ({counts['messages_failed']} failed), "
            f"{counted(counts['broadcasts'], 'broadcast')}, "
            f"{counted(counts['voice'], 'speech frame')} ({counts['voice_failed']} failed, "
            f"{counts['voice_concealed']} concealed, {counts['voice_collisions']} colliding)"
            f"{mirrored}"
        )
    if counts["sync_candidates"] > 2:
        return (
            "nothing decodes: too weak, over 6 kHz off tune, another system, "
            "the wrong --rate, or the wrong --municipality"
        )
    return "no sync words: check --rate and --offset; `mcacore scan` shows where the carriers are"


ADAPTER = Adapter(
    system=SYSTEM,
    decode_options=(
        _municipality_option("Take the scrambler seed from this code, instead of finding it."),
        click.Option(["--voice"], is_flag=True, help="Also print a record for each speech frame."),
        click.Option(
            ["--broadcasts"], is_flag=True, help="Print only how broadcasts start and end."
        ),
    ),
    encoder=_encoder,
    encode_options=(
        _municipality_option("Scramble for this local-government code."),
        click.Option(["--speech"], metavar="IN.wav", help="Make a whole broadcast of this sound."),
    ),
    text=lambda record: _text(record.to_dict()),
    summary=_summary,
    columns=("channel", "message", "hex", "snr_db", "frequency_offset_hz", "fields", "broadcast"),
    extent=lambda record: (
        max(record.time - slots.SYNC_CELLS.start / slots.SYMBOL_RATE, 0),
        slots.SLOT_SECONDS,
    ),
    label=lambda record: record.get("channel", "broadcast"),
)
