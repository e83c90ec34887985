"""Files that appear whole or not at all."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from mcacore.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends without an exception.

    "-" is standard output. Pipes and devices cannot be replaced, so they are written directly.
    """
    if os.fspath(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif os.path.isdir(path):
        raise InputError(f"{path} is a folder; name a file to write")
    elif os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            yield device
    else:
        yield from _through_draft(path)


def _through_draft(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)
    folder, name = os.path.split(target)
    draft = os.path.join(folder, f".{name[:40]}.{os.urandom(4).hex()}.part")
    try:
        with open(draft, "xb+") as file:
            with suppress(OSError):
                os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.filename == draft:
            error.filename = os.fspath(path)
        raise
    finally:
        with suppress(OSError):
            os.unlink(draft)


def check_not_input(output: str | None, *inputs: str | None) -> None:
    """Refuse to write over a file that the command reads."""
    if not (output and os.path.isfile(output)):
        return
    if any(path and os.path.isfile(path) and os.path.samefile(path, output) for path in inputs):
        raise InputError(f"writing {output} would overwrite an input; name another file")
