"""Digital MCA on the command line."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from mcacore import mca
from mcacore.air.systems.mca import SYSTEM
from mcacore.cli.options import HERTZ
from mcacore.cli.render.terminal import counted
from mcacore.cli.systems import Adapter, Target
from mcacore.cli.systems._mca_text import record_text
from mcacore.mca import modem
from mcacore.mca.blocks import MOST_LCN
from mcacore.records import Record


def _encoder(
    records: Iterable[Mapping[str, Any]],
    target: Target,
    *,
    lcn: int | None,
    assume: mca.Assumptions,
) -> Iterable[NDArray[np.complex64]]:
    direction = modem.check_direction(target.direction) if target.direction else None
    return mca.transmit(
        records, target.sample_rate, direction=direction, lcn=lcn, assumptions=assume
    )


@dataclass(frozen=True)
class _EvenPlan:
    """A band plan with frequency number 1 at `first`, and the others `step` Hz apart."""

    first: float
    step: float

    def __call__(self, number: int) -> float:
        return self.first + (number - 1) * self.step


def _assumptions(
    _context: click.Context, _option: click.Parameter, settings: Iterable[str]
) -> mca.Assumptions:
    chosen = mca.Assumptions()
    names = [field.name for field in fields(chosen)]
    for setting in settings:
        name, _, text = setting.partition("=")
        if name not in names:
            raise click.BadParameter(f"expected NAME=VALUE with one of {', '.join(names)}")
        try:
            chosen = replace(chosen, **{name: _setting(text, getattr(chosen, name))})
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
    return chosen


def _setting(text: str, present: object) -> Any:
    if isinstance(present, int):
        return (click.BOOL if isinstance(present, bool) else click.INT)(text)
    if text.count(",") != 1:
        raise ValueError("expected band_plan=FIRST,STEP in Hz, such as 850.0125M,12.5k")
    return _EvenPlan(*map(HERTZ, text.split(",")))


def _options(lcn_purpose: str) -> tuple[click.Option, ...]:
    return (
        click.Option(["--lcn"], type=click.IntRange(0, MOST_LCN), help=lcn_purpose),
        click.Option(
            ["--assume"],
            metavar="NAME=VALUE",
            multiple=True,
            callback=_assumptions,
            help="Change what the standard leaves open, such as scrambler_tap=4.",
        ),
    )


def _summary(counts: Counter[str]) -> str:
    if not counts["slots"]:
        return (
            "no slots found: check the rate, --direction, and that the carrier is within 4 kHz "
            "of the centre"
        )
    parts = [
        counted(counts["slots"], "slot"),
        f"{counted(counts['blocks'], 'block')} ({counts['failed_crc']} failed)",
    ]
    if counts["failed_lcn"]:
        parts.append(f"{counts['failed_lcn']} unread for want of their call's LCN")
    if counts["lost"]:
        parts.append(f"carrier lost {counted(counts['lost'], 'time')}")
    if counts["mirrored"]:
        parts.append("spectrum mirrored")
    if not counts["blocks"]:
        parts.append("none passed its CRC: check the signal's strength, --direction and --assume")
    return ", ".join(parts)


def _extent(record: Record) -> tuple[float, float]:
    if "call" in record:
        return record.time, record.get("duration_s") or 0
    inbound = {"subslot": modem.SUBSLOT, "basic": modem.INBOUND}
    format = inbound.get(record.get("burst", ""), modem.OUTBOUND)
    return record.time, format.symbols / modem.SYMBOL_RATE


ADAPTER = Adapter(
    system=SYSTEM,
    decode_options=(
        *_options("Read only the call with this link channel number, instead of finding each."),
        click.Option(["--calls"], is_flag=True, help="Print one record for each call."),
        click.Option(
            ["--follow"],
            is_flag=True,
            help="With a band plan, follow calls to the recording's other carriers.",
        ),
    ),
    encoder=_encoder,
    encode_options=_options("Scramble with this link channel number where a record has none."),
    text=record_text,
    summary=_summary,
    columns=("slot", "channel", "message", "hex", "lcn", "snr_db", "corrected_bits", "fields"),
    extent=_extent,
    label=lambda record: record.get("channel", "call"),
)
