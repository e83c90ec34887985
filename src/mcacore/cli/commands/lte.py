"""`mcacore lte`: pre-check a terminal from captures, or by playing the network."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime

import click

from mcacore import lte
from mcacore.cli.options import F, together
from mcacore.cli.render import lte_reports
from mcacore.cli.render.terminal import note, progress
from mcacore.errors import InputError
from mcacore.io.atomic import check_not_input, replacing
from mcacore.io.text import read_toml
from mcacore.lte.addresses import Endpoint, endpoint
from mcacore.lte.sip import server
from mcacore.lte.sip.scripts import Prompt
from mcacore.lte.sip.session import select_parts

_FAILED = 1


def _common_options(function: F) -> F:
    """Each declaration's option is named after its key in the file."""
    return together(
        click.option(
            "--declarations", "file", metavar="FILE", help="A TOML file; options override it."
        ),
        click.option(
            "--terminal",
            multiple=True,
            metavar="ADDRESS",
            help="The terminal's IP address, with :PORT if need be. May be repeated.",
        ),
        click.option("--imsi", metavar="DIGITS", help="The terminal's IMSI."),
        click.option(
            "--line",
            "lines",
            multiple=True,
            metavar="ADDRESS",
            help="The address of each SIM's line, in order.",
        ),
        click.option(
            "--automatic-answer-detection",
            is_flag=True,
            help="The terminal detects an answer by itself, so 2.2 binds it.",
        ),
        click.option(
            "--automatic-redial", is_flag=True, help="The redials are automatic, so 2.3 binds them."
        ),
        click.option(
            "--patience",
            "patience_s",
            type=float,
            metavar="SECONDS",
            help="Where the law sets no time, fail a reaction that is missing for this long.",
        ),
        click.option("--json", "as_json", is_flag=True, help="Print one JSON object a part."),
        click.option("--junit", metavar="FILE", help="Write JUnit XML; - prints it instead."),
    )(function)


@click.group()
def command() -> None:
    """Check an LTE terminal against Appendix 7 of Japan's test methods.

    This is a pre-check and no certification.
    """


@command.command()
@click.argument("captures", nargs=-1, required=True, metavar="CAPTURE...")
@_common_options
@click.option(
    "--sole-terminal", is_flag=True, help="All radio signalling in the captures is this terminal's."
)
@click.option("--access-class", type=int, metavar="N", help="The SIM's class: 0-9 or 11-15.")
@click.option("--home-network", metavar="MCC-MNC", help="The SIM's own network.")
@click.option("--relief-network", metavar="MCC-MNC", help="The network for disaster roaming.")
@click.option(
    "--attempt",
    "attempts",
    multiple=True,
    metavar="[KIND@]TIME",
    help="When data (the default), voice, emergency, connect, disconnect, hang_up or "
    "raise_neighbour was tried: seconds into the capture, or an ISO date. May be repeated.",
)
@click.option(
    "--preference",
    "preferences",
    multiple=True,
    metavar="NAME:VALUE",
    help="A setting for tshark, as its -o takes. May be repeated.",
)
def check(
    captures: Sequence[str],
    file: str | None,
    attempts: Sequence[str],
    preferences: Sequence[str],
    as_json: bool,
    junit: str | None,
    **options: object,
) -> None:
    """Judge pcap or pcapng files, which share one clock. Needs tshark.

    The exit status is 1 if a procedure fails.
    """
    declared = _declarations(file, {**options, "attempts": tuple(map(_attempt, attempts))})
    damage: list[InputError] = []

    def run() -> lte.Report:
        return lte.check(_events(captures, preferences, damage), declared)

    report = _publish(run, as_json, junit, inputs=(*captures, file))
    if damage:
        raise InputError(f"{'; '.join(map(str, damage))} The verdicts cover what came before.")
    if report.failed:
        raise SystemExit(_FAILED)


@command.command()
@click.argument("procedures", nargs=-1, metavar="[PROCEDURE]...")
@click.option(
    "--listen",
    default=f"127.0.0.1:{server.SIP_PORT}",
    show_default=True,
    metavar="ADDRESS",
    help="Where to take SIP over UDP.",
)
@click.option(
    "--wait",
    type=click.FloatRange(0, 86_400, min_open=True),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for each action on the terminal.",
)
@_common_options
def serve(
    procedures: Sequence[str],
    listen: str,
    wait: float,
    file: str | None,
    as_json: bool,
    junit: str | None,
    **options: object,
) -> None:
    """Play the network against a SIP user agent, and judge it.

    A PROCEDURE is 1.2 (the default), 2.2, 2.3, 12.1, 12.3.1, 13.5, 13.7, or a part such as 2.2b.
    Lines that begin with >> on standard error say what to do on the terminal.
    """
    parts, declared = select_parts(procedures or ["1.2"]), _declarations(file, options)
    finished = False

    def run() -> lte.Report:
        nonlocal finished
        report, finished = server.serve(parts, declared, endpoint(listen), wait, _show)
        return report

    report = _publish(run, as_json, junit, inputs=(file,))
    if not finished:
        raise KeyboardInterrupt
    if report.failed:
        raise SystemExit(_FAILED)


def _declarations(file: str | None, options: dict[str, object]) -> lte.Declarations:
    values = read_toml(file) if file else {}
    try:
        lte.Declarations(**values)
    except InputError as error:
        raise InputError(f"{file}, {error}") from None
    given = {key: v for key, v in options.items() if v not in (None, ()) and v is not False}
    flags = {option.name: option.opts[0] for option in click.get_current_context().command.params}
    for key, value in given.items():
        try:
            lte.Declarations(**{key: value})
        except InputError as error:
            raise InputError(f"{flags[key]}: {str(error).partition(': ')[2]}") from None
    return lte.Declarations(**{**values, **given})


def _attempt(text: str) -> dict[str, object]:
    kind, _, time = text.rpartition("@")
    with suppress(ValueError):
        return {"time": float(time), "kind": kind or None}
    with suppress(ValueError):
        if (date := datetime.fromisoformat(time)).tzinfo:
            return {"time": date, "kind": kind or None}
    raise InputError(
        f"--attempt {text}: expected 12.5, voice@12.5, "
        "or a date with its zone, as in 2026-04-01T10:30:00+09:00"
    )


def _events(
    captures: Sequence[str], preferences: Sequence[str], damage: list[InputError]
) -> Iterator[lte.events.Event]:
    """The events of all captures. What a damaged file still gave is kept."""
    with progress(None, unit="frames") as advance:
        for path in dict.fromkeys(captures):
            try:
                yield from lte.read_capture(path, preferences=preferences, progress=advance)
            except lte.DamagedCaptureError as error:
                damage.append(error)


def _publish(
    run: Callable[[], lte.Report], as_json: bool, junit: str | None, inputs: Sequence[str | None]
) -> lte.Report:
    if as_json and junit == "-":
        raise InputError("--json and '--junit -' cannot share standard output")
    check_not_input(junit, *inputs)
    with ExitStack() as stack:
        # Opened first, so that a bad path is found before minutes of work.
        xml = stack.enter_context(replacing(junit)) if junit else None
        report = run()
        if xml:
            xml.write(lte_reports.junit(report))
    if junit != "-":
        print(lte_reports.json_lines(report) if as_json else lte_reports.text(report))
    for warning in report.warnings:
        note(f"warning: {warning}")
    note(lte_reports.summary(report))
    return report


def _show(news: Endpoint | Prompt | lte.events.Sip) -> None:
    if isinstance(news, Endpoint):
        note(f"listening on {news} (SIP over UDP)")
    elif isinstance(news, Prompt):
        note(f">> {news.text}")
    else:
        sender = "terminal" if news.from_terminal else "network"
        note(f"{news.frame:5} {news.time:9.3f} s  {sender:8}  {news}")
