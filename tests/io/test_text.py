import pytest

from mcacore.errors import InputError
from mcacore.io.text import read_json_lines, read_toml
from tests.io.files import saved

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_files_as_people_save_them(tmp_path, encoding, newline):
    def save(text):
        return saved(tmp_path / "x", text.replace("\n", newline).encode(encoding))

    lines = read_json_lines(save('{"a": "地震\u2028"}\n\n \t\n\ufeff{"b": 2}'))
    assert list(lines) == [(1, {"a": "地震\u2028"}), (4, {"b": 2})]
    assert read_toml(save('a = "地震"\n[b]\nc = 1\n')) == {"a": "地震", "b": {"c": 1}}


def test_utf16_down_a_pipe(piped):
    assert list(read_json_lines(piped('{"a": 1}\r\n'.encode("utf-16")))) == [(1, {"a": 1})]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b'{"a": }', "not valid JSON: Expecting value at column 7"),
        (b"[1]", "expected one whole JSON object"),
        ('{"a": "地震"}'.encode("cp932"), "save the file as UTF-8"),
        (b'{"a": 1, "a": 2}', "key 'a': given twice"),
        (b'{"a": ' + b"9" * 5000 + b"}", "too many digits"),
        (b'{"a": ' + b"[" * 64 + b"]" * 64 + b"}", "limit of 64 levels"),
        (b" " * (1 << 20) + b"{}", "limit of 1,048,576 characters"),
    ],
    ids=range(7),
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        list(read_json_lines(saved(tmp_path / "x", b"{}\n\n" + line + b"\n{}\n")))


def test_whole_numbers_with_a_point_are_integers(tmp_path):
    ((_, values),) = read_json_lines(saved(tmp_path / "x", b'{"a": 7.0, "b": 7.5}'))
    assert repr(values) == "{'a': 7, 'b': 7.5}"


def test_brackets_in_text_are_no_nesting(tmp_path):
    path = saved(tmp_path / "x", b'{"a": "\\"' + b"[" * 100 + b'"}')
    assert list(read_json_lines(path)) == [(1, {"a": '"' + "[" * 100})]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"a = 1\nb =\n", "not valid TOML.*line 2"),
        ('a = 1\nb = "地震"'.encode("cp932"), "line 2: not UTF-8"),
        (b"a = " + b"[" * 100_000, "nested deeper"),
        (b"a" + b".a" * 100_000 + b" = 1", "nested deeper"),
        (b"#" * (1 << 20) + b"\n", "limit of 1 MiB"),
    ],
    ids=range(5),
)
def test_refused_toml(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_toml(saved(tmp_path / "x", text))
