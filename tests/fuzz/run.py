"""Fuzz with atheris: python -m tests.fuzz.run PATTERN [libFuzzer's flags, or a saved input]

PATTERN chooses among the targets, as in 'inputs.container' or 'signals.*_receiver'. An input's
first byte says which of those gets the rest.
"""

import fnmatch
import sys
import tempfile
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import atheris

GROUPS = ("inputs", "messages", "signals")


def main(pattern, *flags):
    groups = fnmatch.filter(GROUPS, pattern.partition(".")[0])
    packages = ["mcacore.io" if groups == ["inputs"] else "mcacore"]
    with atheris.instrument_imports(include=packages, enable_loader_override=False):
        from mcacore.errors import InputError
        from mcacore.io import RecordingWarning

        everything = {
            f"{group}.{name}": target
            for group in groups
            for name, target in import_module(f"tests.fuzz.{group}").TARGETS.items()
        }
        targets = [everything[name] for name in fnmatch.filter(everything, pattern)]
        if not targets:
            sys.exit(f"the targets are {', '.join(everything or GROUPS)}")

        def try_input(data):
            if data:
                with suppress(InputError):
                    targets[data[0] % len(targets)][0](data[1:])

        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", RecordingWarning)
        corpus = Path(tempfile.mkdtemp(prefix="mcacore-corpus-"))
        for index, (_, seeds) in enumerate(targets):
            for number, seed in enumerate([bytes(8), *seeds()]):
                (corpus / f"{index}-{number}").write_bytes(bytes([index]) + seed)
        replaying = any(not flag.startswith("-") for flag in flags)
        limits = ["-timeout=120", "-rss_limit_mb=1000", "-len_control=0"]
        atheris.Setup([sys.argv[0], *limits, *flags, *[str(corpus)] * (not replaying)], try_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
