import subprocess
import sys

import pytest

from mcacore.air.systems import NAMES
from mcacore.cli import COMMANDS
from mcacore.cli.options import hertz
from mcacore.cli.render.terminal import printable, table
from tests.cli.running import run


@pytest.mark.parametrize(
    "command", [*COMMANDS, *(f"{verb} {name}" for verb in ("decode", "encode") for name in NAMES)]
)
def test_help(command):
    result = run(*command.split(), "--help")
    assert result.status == 0
    assert result.out.startswith(f"Usage: mcacore {command} ")


def test_decoding_imports_only_what_it_needs(tmp_path):
    (tmp_path / "x_48k.s16").write_bytes(bytes(1000))
    program = (
        "import atexit, sys, mcacore.cli as cli; atexit.register(print, *[sys.modules]); cli.main()"
    )
    arguments = [sys.executable, "-c", program, "decode", "flex", tmp_path / "x_48k.s16"]
    loaded = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    assert "'mcacore.flex'" in loaded
    for name in ("mca", "t86", "t79", "lte", "io.archives", "io.network"):
        assert f"'mcacore.{name}'" not in loaded
    assert "'tqdm'" not in loaded
    assert "'soundfile'" not in loaded


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("transmit", "No such command"),
        ("decode dmr x.wav", "name one of mca, flex"),
        ("decode flex", "Missing argument 'INPUT'"),
        ("decode flex x.wav --rate fast", "not a number such as"),
        ("decode flex x.wav --rate nan", "not a number such as"),
        ("decode flex x.wav --format mp3", "not a sample format"),
        ("decode flex x.wav --direction inbound", "must be outbound"),
        ("decode flex x.wav --audio x.wav", "no speech"),
        ("decode flex x.wav --json --output csv", "either"),
        ("decode flex \x1b[2J\n.wav", r"\x1b[2J\n.wav: no such file"),
    ],
)
def test_bad_usage_gets_one_line(arguments, cause):
    assert cause in run(*arguments.split(" ")).refusal


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("48000", 48e3),
        ("2.4e6", 2.4e6),
        ("-12.5k", -12500),
        ("851.0125MHz", 851012500),
        ("２ Msps", 2e6),
    ],
)
def test_numbers_with_units(text, value):
    assert hertz(text) == value


def test_printable_keeps_text_and_escapes_controls():
    assert printable("地震\u3000é\x1b[0m\n\x9b\u202e") == "地震\u3000é" + r"\x1b[0m\n\x9b\u202e"


def test_table():
    assert table(["name", "n"], [["地震", 5], ["x", "-12.5"]]).splitlines() == [
        "name      n",
        "地震      5",
        "x     -12.5",
    ]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["scan", "a.wav", "--center-frequency", "851.0125"], "for MHz write 851.0125M"),
        (["measure", "mca", "a.wav", "--frequency", "855"], "for MHz write 855M"),
        (["decode", "t86", "a.wav", "--frequency", "60.1"], "for MHz write 60.1M"),
        (["measure", "a.wav"], "expected 'measure mca INPUT'"),
        (["verify", "--against", "a.jsonl", "--only", "crc"], "do not go with --against"),
        (["ber", "t86", "--json", "--output", "csv"], "either --json or --output csv"),
    ],
)
def test_ordinary_mistakes(arguments, complaint):
    assert complaint in run(*arguments).refusal
