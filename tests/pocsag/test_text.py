"""Character sets, the type of text, Skyper, and multimon-ng's JSON."""

import json
import subprocess

import numpy as np
import pytest

from mcacore import air, pocsag
from mcacore.errors import InputError, RecordError
from mcacore.pocsag import messages
from mcacore.pocsag.charsets import CHARSETS
from mcacore.pocsag.text import TextReader
from tests.cli.running import run
from tests.pocsag.signals import CASES, decode, encode

GERMAN = "Äpfel Öl Übung: Größe wählen, Tür zu"
PRINTABLE = "".join(map(chr, range(0x20, 0x7F)))


def read(page, **options):
    (record,) = decode(encode([{"capcode": 8, "mode": "POCSAG2400", **page}]), **options)
    return record


def test_the_character_set_is_an_option_everywhere():
    path = CASES / "german.wav"
    assert run("decode", "pocsag", path, "--json").records[0]["text"].startswith("[pfel")
    assert GERMAN in run("decode", "pocsag", path, "--charset", "de").out
    assert next(air.decode(path, ["flex", "pocsag"], charset="DE"))["printed"] == GERMAN + "<NUL>"
    assert "--charset" in run("decode", "pocsag", path, "--charset", "XX").refusal
    with pytest.raises(InputError, match="charset must be one of US, DE"):
        air.decode(path, "pocsag", charset="XX")


@pytest.mark.parametrize("name", ["DE", "SE", "FR"])
def test_the_sets_that_multimon_ng_has(program, name):
    samples = encode([{"capcode": 8, "text": PRINTABLE}])
    command = [program("multimon-ng"), "-q", "-t", "raw", "-a", "POCSAG1200", "-C", name, "-"]
    pcm = np.rint(samples * 32767).astype("<i2").tobytes()
    theirs = subprocess.run(command, input=pcm, capture_output=True, check=True).stdout.decode()
    assert theirs.split("Alpha:   ")[1] == decode(samples, charset=name)[0]["printed"] + "\n"


@pytest.mark.parametrize(
    ("name", "iso_name"),
    [*((n, n) for n in ("DK", "GB", "NO", "SE2", "IT", "ES", "PT", "JP")), ("SI", "YU")],
)
def test_the_sets_of_iso_646(program, name, iso_name):
    command = [program("iconv"), "-f", f"ISO646-{iso_name}", "-t", "UTF-8"]
    theirs = subprocess.run(command, input=PRINTABLE.encode(), capture_output=True, check=False)
    if theirs.returncode:
        pytest.skip("this iconv lacks the variants of ISO 646")
    assert CHARSETS[name].read(PRINTABLE) == theirs.stdout.decode()


@pytest.mark.parametrize(
    ("name", "sent", "text"),
    [
        ("RU-MOTOROLA", "pRIWET 7", "Привет 7"),
        ("RU-PHILIPS", "OK oph\x7f", "OK ПРИЯ"),
        ("RU-LINGUIST", "kPgw", "ПPЗЯ"),
        ("RU-SWISSPHONE", "EA #", "ДА Я"),
        ("HE", "ylem 12", "שלום 12"),
        ("HE-REVERSED", "12:30 mely", "שלום 12:30"),
    ],
)
def test_other_alphabets(name, sent, text):
    assert read({"text": sent}, charset=name)["text"] == text
    assert decode(encode([{"capcode": 8, "text": text}], charset=name))[0]["text"] == sent


def test_a_character_that_the_set_lacks_is_refused():
    for text in ("[", "é"):
        with pytest.raises(RecordError, match="the charset DE"):
            pocsag.transmit([{"capcode": 8, "text": text}], 22_050, charset="DE")


def test_the_type_of_text_can_be_forced():
    page = {"type": "alpha", "text": "Hi", "function": 0}
    assert read(page)["type"] == "numeric"
    assert read(page, text_type="alpha")["text"] == "Hi"
    with pytest.raises(InputError, match='"auto" or None'):
        pocsag.Receiver(22_050, text_type="text")


def test_auto_reads_each_page_as_what_it_is():
    result = run("decode", "pocsag", CASES / "function0_text.wav", "--text-type", "auto", "--json")
    assert [(r["function"], r["type"], r["text"]) for r in result.records] == [
        (0, "alpha", "Gate 4 is open, send a crew"),
        (1, "numeric", "0123 456789"),
        (0, "numeric", "555-0100"),
    ]


@pytest.mark.parametrize("function", range(4))
def test_auto_is_seldom_wrong_under_any_function(function):
    rng, reader = np.random.default_rng(0), TextReader("auto", None)
    phrase = "FIRE at 12 Mill Rd, call Dr. Sato 555-0100 re: bed #4 URGENT ok B2 test"
    words = phrase.split()
    for type, alphabet, gap in (
        ("alpha", words, " "),
        ("numeric", list("0123456789" * 2 + "-"), ""),
    ):
        texts = [gap.join(rng.choice(alphabet, rng.integers(3, 13))) for _ in range(300)]
        codings = [reader.coding(function, messages.message_words(text, type)) for text in texts]
        assert codings.count(type) >= 0.97 * len(texts)


def test_the_function_settles_a_close_call():
    words, reader = messages.message_words("12", "alpha"), TextReader("auto", None)  # or "13910"
    assert (reader.coding(0, words), reader.coding(3, words)) == ("numeric", "alpha")


@pytest.mark.parametrize("text_type", ["auto", "skyper"])
def test_skyper_news(text_type):
    (record,) = air.decode(CASES / "skyper.wav", "pocsag", text_type=text_type)
    wanted = {"type": "skyper", "text": "Club night on Friday", "rubric": 2, "slot": 1}
    assert wanted.items() <= record.items()
    assert decode(encode([record]))[0]["text"] == "!!Dmvc!ojhiu!po!Gsjebz"


def test_skyper_rubric_names_are_german():
    record = read({"capcode": 4512, "text": "1$*Cpfo!^cfs"}, text_type="auto")
    assert (record["text"], record["rubric"], "slot" in record) == ("Boen Über", 5, False)


@pytest.mark.parametrize(
    "page",
    [
        {"capcode": 1002, "text": "!!Dmvc!ojhiu"},
        {"capcode": 4520, "text": "Hello"},
        {"capcode": 4520, "text": "A plain text"},
        {"capcode": 4520, "text": "!!Dmvc!ojhiu", "function": 2},
    ],
)
def test_auto_shifts_no_other_page(page):
    assert read(page, text_type="auto")["text"] == page["text"]


def test_multimon_ngs_formats(tmp_path):
    def lines(path, output):
        options = ("--text-type", "auto", "--output", output)
        return run("decode", "pocsag", path, *options).out.splitlines()

    assert lines(CASES / "skyper.wav", "multimon") == [
        "POCSAG1200: Address:    4520  Function: 3  Skyper:    Club night on Friday"
    ]
    pages = [
        {"capcode": 1234560, "text": "Gate 4 is open, send a crew"},
        {"capcode": 1, "type": "numeric", "text": "112"},
        {"capcode": 2, "type": "tone", "function": 1},
    ]
    given = "".join(json.dumps(page) + "\n" for page in pages).encode()
    assert run("encode", "pocsag", "-", "-o", tmp_path / "x.wav", stdin=given).status == 0
    assert lines(tmp_path / "x.wav", "multimon-json") == [
        '{"demod_name":"POCSAG1200","address":1234560,"function":3,'
        '"alpha":"Gate 4 is open, send a crew<NUL>"}',
        '{"demod_name":"POCSAG1200","address":1,"function":0,"numeric":"112  "}',
        '{"demod_name":"POCSAG1200","address":2,"function":1}',
    ]
