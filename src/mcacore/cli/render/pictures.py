"""The --plot option."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mcacore.errors import InputError
from mcacore.io.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def _checked(context: click.Context, option: click.Parameter, path: str | None) -> Path | None:
    """Refuses before the work is done, not after."""
    if path is None:
        return None
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in {', '.join(_SUFFIXES)}")
    if not Path(path).parent.is_dir():
        raise InputError(f"--plot {path}: no such folder")
    if not find_spec("matplotlib"):
        raise InputError("--plot needs matplotlib: pip install matplotlib")
    return Path(path)


plot_option = click.option(
    "--plot", "picture", metavar="FILE", callback=_checked, help="Also draw it: PNG, SVG or PDF."
)


def save(figure: "Figure", path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
