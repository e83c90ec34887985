"""Commands whose first argument names a system, which brings options of its own."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import click

from mcacore.cli import systems
from mcacore.cli.systems import System
from mcacore.errors import InputError


class SystemCommands(click.Group):
    """`build` makes the subcommand for the systems that the user names."""

    def __init__(
        self, name: str, build: Callable[[list[System]], click.Command], *, usage: str, help: str
    ) -> None:
        super().__init__(name, help=help, subcommand_metavar=usage, options_metavar=None)
        self._build = build

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Options may also come before the system."""
        position = next((index for index, word in enumerate(args) if _names(word)), 0)
        return super().parse_args(
            ctx, args[position : position + 1] + args[:position] + args[position + 1 :]
        )

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(systems.NAMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        names = _names(cmd_name)
        if not names:
            ctx.fail(f"{cmd_name!r} is not a system; name one of {', '.join(systems.NAMES)}")
        return self._build([systems.load(name) for name in names])

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section(f"Systems (for the options, see '{self.name} SYSTEM --help')"):
            formatter.write_dl([(name, systems.load(name).title) for name in systems.NAMES])


def merged(option_lists: Iterable[Sequence[click.Option]]) -> list[click.Option]:
    """Every option once, though several systems offer it."""
    return list({option.name: option for options in option_lists for option in options}.values())


def values_for(options: Sequence[click.Option], values: Mapping[str, object]) -> dict[str, object]:
    """The parsed values of these options."""
    return {option.name: values[option.name] for option in options if option.name}


def direction_option(chosen: Sequence[System]) -> Callable[[click.Command], click.Command]:
    """--direction, which every system accepts, and refuses where it has no such link."""

    def check(_: click.Context, __: click.Parameter, direction: str | None) -> str | None:
        for system in chosen:
            if direction and direction.lower() not in system.directions:
                known = " or ".join(system.directions)
                raise InputError(f"for {system.name}, --direction must be {known}, not {direction}")
        return direction and direction.lower()

    directions = chosen[0].directions
    return click.option(
        "--direction",
        metavar="|".join(directions),
        callback=check,
        hidden=len(directions) == 1,
        help="Which link; outbound is from the base station.",
    )


def check_rate(system: System, sample_rate: float, *, cure: str) -> None:
    """Refuse a rate too low for the system."""
    if sample_rate < system.minimum_rate:
        raise InputError(
            f"{system.name} needs at least {system.minimum_rate:.10g} samples/s, "
            f"not {sample_rate:.10g}; {cure}"
        )


def _names(word: str) -> list[str]:
    names = list(dict.fromkeys(word.lower().split(",")))
    return names if set(names) <= set(systems.NAMES) else []
