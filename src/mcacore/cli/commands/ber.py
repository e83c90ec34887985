"""`mcacore ber`: error rates over simulated channels."""

import csv
import json
import math
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import click

from mcacore.cli.impairments import IMPAIRMENTS, Impairment, impairment_options
from mcacore.cli.options import output_style
from mcacore.cli.render import pictures
from mcacore.cli.render.terminal import note, progress, table
from mcacore.errors import InputError
from mcacore.measure import Fading, Point, error_rates, links, sweep

MAX_LEVELS = 1000
_CHANNELS = ("awgn", "rayleigh", "two-path")


@click.command("ber")
@click.argument("system")
@click.option(
    "--link",
    metavar="NAME",
    help="For mca outbound or inbound; for t86 control or voice; for flex a mode such as 3200/4; "
    "for pocsag a bit rate.",
)
@click.option(
    "--snr",
    metavar="DB",
    default="4:20:2",
    show_default=True,
    help="Es/N0: a list such as 6,7.5, or FROM:TO:STEP.",
)
@click.option(
    "--channel",
    type=click.Choice(_CHANNELS, case_sensitive=False),
    default="awgn",
    show_default=True,
    help="White noise alone, or with fading.",
)
@click.option("--doppler", type=float, metavar="HZ", help="Of the fading channels.  [default: 70]")
@click.option("--delay-spread", type=float, metavar="US", help="Of two-path, rms.  [default: 5]")
@impairment_options
@click.option("--discriminator", is_flag=True, help="Pagers: receive an FM receiver's audio.")
@click.option(
    "--blocks", type=click.IntRange(1), default=2000, show_default=True, help="At each level."
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Picks messages and noise."
)
@click.option(
    "--workers", type=click.IntRange(1, 1024), default=1, help="Processes on this machine."
)
@click.option(
    "--output",
    type=click.Choice(["text", "json", "csv"], case_sensitive=False),
    help="[default: text]",
)
@click.option("--json", "as_json", is_flag=True, help="Short for --output json.")
@pictures.plot_option
def command(
    system: str,
    link: str | None,
    snr: str,
    channel: str,
    doppler: float | None,
    delay_spread: float | None,
    discriminator: bool,
    blocks: int,
    seed: int,
    workers: int,
    output: str | None,
    as_json: bool,
    picture: Path | None,
    **impairments: Impairment | None,
) -> None:
    """Send random blocks through SYSTEM's transmitter, a channel and its blind receiver.

    SYSTEM is mca, flex, pocsag, t86 or t79.
    """
    system, link, style = system.lower(), link and link.lower(), output_style(output, as_json)
    levels, fading = _levels(snr), _fading(channel, doppler, delay_spread)
    block = links.find(system, link).block
    chosen = [each for name in IMPAIRMENTS if (each := impairments[name])]
    conditions = ", ".join(
        [_describe(fading), *map(str, chosen), *["through a discriminator"] * discriminator]
    )
    total = len(levels) * sweep.rounded_up(blocks)
    with _executor(workers) as executor, progress(total, unit="blocks") as advance:
        points = error_rates(
            system,
            levels,
            link=link,
            fading=fading,
            impairments=chosen,
            discriminator=discriminator,
            blocks=blocks,
            seed=seed,
            executor=executor,
            progress=advance,
        )
    _print(points, style)
    title = f"{system}{f' {link}' * bool(link)}: {block}s, {points[0].blocks:,} at each level"
    if picture:
        from mcacore import plot

        pictures.save(plot.error_curves({conditions: points}, title=title), picture)
    note(f"{title}, {conditions}, seed {seed}")


def _levels(text: str) -> list[float]:
    levels: list[float] = []
    for part in text.split(","):
        try:
            first, *rest = map(float, part.split(":"))
            last, step = [*rest, 1][:2] if rest else (first, 1)
            count = math.floor((last - first) / step + 1e-9) + 1 if len(rest) < 3 else 0
        except (ValueError, ArithmeticError):
            count = 0
        if not 0 < count <= MAX_LEVELS - len(levels):
            raise InputError(
                f"--snr takes up to {MAX_LEVELS} levels, as in 6,7.5 or 4:20:2; got {text!r}"
            )
        levels += [round(first + step * number, 9) for number in range(count)]
    return levels


def _fading(channel: str, doppler: float | None, spread_us: float | None) -> Fading | None:
    if spread_us is not None and channel != "two-path":
        raise InputError("--delay-spread needs --channel two-path")
    if channel == "awgn":
        if doppler is not None:
            raise InputError("--doppler needs --channel rayleigh or two-path")
        return None
    spread_us = 5 * (channel == "two-path") if spread_us is None else spread_us
    return Fading(70 if doppler is None else doppler, spread_us * 1e-6)


def _describe(fading: Fading | None) -> str:
    if not fading:
        return "white noise"
    spread = f", {fading.delay_spread * 1e6:g} us delay spread" * bool(fading.delay_spread)
    return f"{fading.doppler:g} Hz Rayleigh{spread}"


@contextmanager
def _executor(workers: int) -> Iterator[Executor | None]:
    if workers == 1:
        yield None
        return
    # Ctrl-C reaches every process; only this one should answer it.
    ignore = (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=ignore)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _print(points: list[Point], style: str) -> None:
    rows = [asdict(point) for point in points]
    if style == "json":
        print(*map(json.dumps, rows), sep="\n")
    elif style == "csv":
        writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    else:
        header = ["Es/N0 dB", "raw bit errors", "95 % interval", "blocks lost", "95 % interval"]
        print(table([*header, "wrong blocks"], map(_row, points)))


def _row(point: Point) -> list[object]:
    bits = _rate(point.bit_error_rate, point.bit_error_rate_low, point.bit_error_rate_high)
    blocks = _rate(point.block_error_rate, point.block_error_rate_low, point.block_error_rate_high)
    return [f"{point.esn0_db:g}", *bits, *blocks, point.wrong_blocks]


def _rate(rate: float | None, low: float | None, high: float | None) -> tuple[str, str]:
    return ("-", "-") if rate is None else (f"{rate:.2e}", f"{low:.1e} to {high:.1e}")
