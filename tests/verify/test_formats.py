"""Hex and C vectors, as Icarus Verilog and a C compiler read them."""

import re
import subprocess
from pathlib import Path

import pytest

from tests.cli.running import run

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/verilog"
KINDS = [
    ("mca", "sacch", "--snr", 0),
    ("t79", "rch", "--scramble-code", 5),
    ("flex", "3200/4", "--modulator"),
    ("mca", "outbound", "--modulator"),
]
WIDTHS = {"scrambler_seed": 9, "soft": 8, "i": 16, "q": 16}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def numbers(value):
    return [int(each) for each in (value if isinstance(value, str | list) else [value])]


def simulated(program, *sources):
    output(program("iverilog"), "-o", "simulation", *sources)
    return output(program("vvp"), "simulation")


@pytest.mark.parametrize(
    ("right", "wrong", "verdict"),
    [
        ("", "", ""),
        ("pn9[0] ^ pn9[4]", "pn9[0] ^ pn9[5]", "line 1, mca facch2: stage coded, bit "),
        ("13 * column + row", "13 * column + 12 - row", "line 1, mca facch2: stage interleaved"),
        ("n < COUNT", "n < COUNT - 1", "golden line 20, mca facch2: the vector is missing"),
    ],
)
def test_the_verilog_example_passes_and_its_faults_fail(program, right, wrong, verdict):
    vectors = ("vectors", "mca", "facch2", "--count", 20, "--keys")
    run(*vectors, "scrambler_seed,message", "--format", "hex", "-o", "facch2.hex")
    run(*vectors, "message,coded,interleaved", "-o", "golden.jsonl")
    source = "".join(path.read_text() for path in EXAMPLE.glob("*.v"))
    Path("all.v").write_text(source.replace(right, wrong))
    theirs = simulated(program, "all.v").encode()
    result = run("verify", "--against", "-", "--golden", "golden.jsonl", stdin=theirs)
    assert result.status == bool(verdict), result.err
    assert result.out.startswith(verdict)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind[1])
def test_readmemh_finds_each_field_where_the_head_says(program, kind):
    expected = run("vectors", *kind, "--count", 2).records[1]
    text = run("vectors", *kind, "--count", 2, "--format", "hex").out
    Path("v.hex").write_text(text)
    (whole, _), *fields = re.findall(r"// (\[\d+:\d+\]) (\w+)", text)
    shown = "".join(f'$display("%b", v[1]{place});' for place, _ in fields)
    Path("t.v").write_text(
        f'module t; reg {whole} v [0:1]; initial begin $readmemh("v.hex", v); {shown} end endmodule'
    )
    assert fields[-1][1] == [*expected][-1]
    for (_, key), bits in zip(fields, simulated(program, "t.v").split(), strict=True):
        width = WIDTHS.get(key, 1)
        read = [int(bits[at : at + width], 2) for at in range(0, len(bits), width)]
        assert read == [value % 2**width for value in numbers(expected[key])]


def test_c_headers_compile_together_and_hold_the_same_numbers(program):
    includes, body, expected = ["#include <stdio.h>"], [], []
    for number, kind in enumerate([("mca", "sacch"), *KINDS[:3]]):
        vector = run("vectors", *kind, "--count", 3).records[-1]
        header = run("vectors", *kind, "--count", 3, "--format", "c").out
        Path(f"{number}.h").write_text(header)
        includes += [f'#include "{number}.h"'] * 2
        name = re.search(r"struct (\w+)_vector ", header)[1]
        last = f"{name}_vectors[{name.upper()}_COUNT - 1]"
        for key, length in re.findall(r"_t (\w+)(?:\[(\w+)\])?;", header):
            element = f"{last}.{key}" + "[n]" * bool(length)
            body.append(f'for (int n = 0; n < {length or 1}; n++) printf("%d ", {element});')
            expected += numbers(vector[key])
    Path("t.c").write_text("\n".join([*includes, "int main(void) {", *body, "}\n"]))
    output(program("cc"), "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-o", "t", "t.c")
    assert len(expected) > 800
    assert [*map(int, output("./t").split())] == expected


def test_keys_choose_what_is_written():
    [vector] = run("vectors", "t86", "cac", "--count", 1, "--keys", "coded, message").records
    assert [*vector][3:] == ["scrambler_seed", "message", "coded"]
    refusal = run("vectors", "t86", "cac", "--keys", "soft", "-o", "v").refusal
    assert "no key 'soft': use scrambler_seed, message, crc" in refusal
    assert not Path("v").exists()
