"""Commands whose first argument names a system, which brings options of its own."""

from collections.abc import Callable, Iterable, Sequence

import click

from mcacore.air import systems
from mcacore.air.systems import System
from mcacore.cli.systems import Adapter, load


class SystemCommands(click.Group):
    """`build` makes the subcommand for the systems named, and `auto` that for none."""

    def __init__(
        self,
        name: str,
        build: Callable[[list[Adapter]], click.Command],
        *,
        usage: str,
        help: str,
        auto: Callable[[], click.Command] | None = None,
    ) -> None:
        super().__init__(name, help=help, subcommand_metavar=usage, options_metavar=None)
        self._build, self._auto = build, auto

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Options may also come before the system."""
        places = [index for index, word in enumerate(args) if _names(word)]
        places += [index for index, word in enumerate(args) if word.lower() == "auto"]
        position = 0 if not places or 0 in places else places[0]
        return super().parse_args(
            ctx, args[position : position + 1] + args[:position] + args[position + 1 :]
        )

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(systems.NAMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if self._auto and cmd_name.lower() == "auto":
            return self._auto()
        names = _names(cmd_name)
        if not names:
            ctx.fail(f"{cmd_name!r} is not a system; name one of {', '.join(systems.NAMES)}")
        return self._build([load(name) for name in names])

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section(f"Systems (for the options, see '{self.name} SYSTEM --help')"):
            rows = [(name, systems.load(name).title) for name in systems.NAMES]
            formatter.write_dl(rows + [("auto", "Whatever a scan finds")] * bool(self._auto))


def merged(option_lists: Iterable[Sequence[click.Option]]) -> list[click.Option]:
    """Every option once, though several systems offer it."""
    return list({option.name: option for options in option_lists for option in options}.values())


def direction_option(chosen: Sequence[System]) -> Callable[[click.Command], click.Command]:
    """--direction, which every system accepts, and refuses where it has no such link."""

    def check(_: click.Context, __: click.Parameter, direction: str | None) -> str | None:
        direction = direction.lower() if direction else None
        for system in chosen:
            system.check_direction(direction)
        return direction

    directions = chosen[0].directions
    return click.option(
        "--direction",
        metavar="|".join(directions),
        callback=check,
        hidden=len(directions) == 1,
        help="Which link; outbound is from the base station.",
    )


def _names(word: str) -> list[str]:
    names = list(dict.fromkeys(word.lower().split(",")))
    return names if set(names) <= set(systems.NAMES) else []
