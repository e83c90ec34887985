import json

import pytest
import soundfile

from mcacore.air.systems import NAMES
from tests.cli.running import run
from tests.cli.scenes import RECORDS, contents, records_of

PAGE = json.dumps(records_of("pocsag")[0])


@pytest.mark.parametrize("system", NAMES)
def test_encode_takes_what_decode_prints(tmp_path, system):
    first, second = tmp_path / "first.sigmf", tmp_path / "second.wav"
    assert run("encode", system, RECORDS / f"{system}.jsonl", "-o", first).status == 0
    printed = run("decode", system, first, "--json")
    assert run("encode", system, "-", "-o", second, stdin=printed.raw).status == 0
    assert len(printed.records) >= 2
    assert contents(run("decode", system, second, "--json").records) == contents(printed.records)


@pytest.mark.parametrize(
    ("name", "options", "reading"),
    [
        ("x.flac", "", ""),
        ("x.WAV", "--format cf32 --rate 96k", ""),
        ("x_250k.cu8", "", ""),
        ("x.raw", "", "--format s16 --rate 22050"),
        ("x.bin", "--format cs8 --rate 64000", "--format cs8 --rate 64000"),
    ],
)
def test_the_name_and_the_options_choose_the_output(tmp_path, name, options, reading):
    run("encode", "pocsag", "-", "-o", tmp_path / name, *options.split(), stdin=PAGE.encode())
    (record,) = run("decode", "pocsag", tmp_path / name, "--json", *reading.split()).records
    assert record["text"] == json.loads(PAGE)["text"]


def test_records_saved_on_windows(tmp_path):
    text = f'\r\n{{"system": "mca"}}\r\n{{"failed": "crc"}}\r\n{PAGE}\r\n\r\n'
    result = run("encode", "pocsag", "-", "-o", tmp_path / "x.wav", stdin=text.encode("utf-16"))
    assert "from 1 record (2 failed or of other systems left out)" in result.err
    assert soundfile.info(tmp_path / "x.wav").channels == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"capcode": -1, "type": "alpha", "text": "a"}', "line 4, key 'capcode'"),
        ('{"system": "pager"}', "line 4, key 'system'"),
        ('{"capcode": 1,', "line 4: not valid JSON"),
    ],
)
def test_a_mistake_is_named_and_the_old_output_stays(tmp_path, line, cause):
    output = tmp_path / "x.wav"
    output.write_text("good")
    text = f'{PAGE}\n\n{{"system": "t86"}}\n{line}\n'
    assert cause in run("encode", "pocsag", "-", "-o", output, stdin=text.encode()).refusal
    assert [path.read_text() for path in tmp_path.iterdir()] == ["good"]


@pytest.mark.parametrize(
    ("system", "arguments", "cause"),
    [
        ("t86", "-o x.s16", "cannot be carried by audio"),
        ("t86", "-o x.wav --rate 8k", "needs at least"),
        ("pocsag", "-o x.bin", "names no format"),
        ("pocsag", "-o gone/x.wav", "gone/x.wav: No such file"),
        ("pocsag", "-o .", "names no format"),
        ("flex,pocsag", "-o x.wav", "name one"),
    ],
)
def test_refusals(tmp_path, monkeypatch, system, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in run("encode", system, RECORDS / f"{system}.jsonl", *arguments.split()).refusal
    assert not list(tmp_path.iterdir())


def test_no_records_are_a_mistake(tmp_path):
    assert "no pocsag record" in run("encode", "pocsag", "-", "-o", tmp_path / "x.wav").refusal
