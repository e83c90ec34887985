"""`mcacore vectors`: golden vectors of an encoder, a decoder or a modulator."""

import click

from mcacore import verify
from mcacore.errors import InputError
from mcacore.io.atomic import replacing
from mcacore.verify import formats


@click.command("vectors")
@click.argument("system")
@click.argument("channel", default="")
@click.option("--count", type=click.IntRange(1), default=10, show_default=True, help="How many.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Picks the messages."
)
@click.option(
    "--snr", type=float, metavar="DB", help="Add soft bits at this Es/N0, and their decision."
)
@click.option(
    "--modulator", is_flag=True, help="Bits and their I/Q samples; CHANNEL is a waveform."
)
@click.option("--scramble-code", type=int, metavar="N", help="t79: add the slot's scrambling.")
@click.option(
    "--direction",
    type=click.Choice(["outbound", "inbound", "direct"]),
    help="t79: the slot that --scramble-code scrambles.",
)
@click.option(
    "--format",
    type=click.Choice(formats.FORMATS),
    default="jsonl",
    show_default=True,
    help="JSON Lines, hex for $readmemh, or a C header.",
)
@click.option("--keys", metavar="KEY,...", default="", help="Only these, such as message,coded.")
@click.option("-o", "--output", metavar="FILE", default="-", help="In place of standard output.")
def command(
    system: str,
    channel: str,
    count: int,
    seed: int,
    snr: float | None,
    modulator: bool,
    scramble_code: int | None,
    direction: str | None,
    format: str,
    keys: str,
    output: str,
) -> None:
    """Write random messages with the output of every coding stage. The last is on the air.

    SYSTEM is mca, t86, t79, flex or pocsag. Leave CHANNEL out to be told a system's channels.
    """
    if not modulator:
        vectors = verify.golden_vectors(
            system,
            channel,
            count,
            seed,
            snr_db=snr,
            scramble_code=scramble_code,
            direction=direction,
        )
    elif (snr, scramble_code, direction) == (None, None, None):
        vectors = verify.modulator_vectors(system, channel, count, seed)
    else:
        raise InputError("--snr, --scramble-code and --direction do not go with --modulator")
    lines = formats.as_lines(vectors, format, keys.replace(",", " ").split())
    with replacing(output) as file:
        file.writelines(f"{line}\n".encode() for line in lines)
