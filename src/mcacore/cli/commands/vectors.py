"""`mcacore vectors`: golden vectors of a channel coding."""

import json

import click

from mcacore.io.atomic import replacing
from mcacore.verify import golden


@click.command("vectors")
@click.argument("system")
@click.argument("channel", default="")
@click.option("--count", type=click.IntRange(1), default=10, show_default=True, help="How many.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Picks the messages."
)
@click.option("-o", "--output", metavar="FILE", default="-", help="In place of standard output.")
def command(system: str, channel: str, count: int, seed: int, output: str) -> None:
    """Write random messages with the output of every coding stage, as JSON Lines.

    SYSTEM is mca, t86 or t79. Leave CHANNEL out to be told a system's channels.
    """
    golden.find_coding(system, channel)
    with replacing(output) as file:
        for vector in golden.golden_vectors(system, channel, count, seed):
            file.write(json.dumps(vector).encode() + b"\n")
