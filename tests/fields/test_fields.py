import dataclasses
import json
import pickle
import random
from enum import IntEnum, IntFlag

import numpy as np
import pytest

from mcacore.errors import InputError
from mcacore.fields import (
    FieldError,
    Message,
    Registry,
    bit_set,
    bits,
    code,
    digits,
    flag,
    group,
    message,
    octets,
    repeated,
    reserved,
    table,
)


class Colour(IntEnum):
    RED = 0
    DARK_BLUE = 2


class Lamps(IntFlag):
    FRONT = 8
    REAR = 1


@message(length=4)
class Point(Message):
    x: int = bits(2)
    y: int = bits(2, signed=True, default=0)


@message()
class Header(Message):
    busy: bool = flag()
    type: int = code(7)


@message(length=116, type_code=0x2A)
class KitchenSink(Header):
    colour: Colour | int = bits(2)
    spare: int = reserved(2)
    lamps: Lamps = bits(4, default=Lamps(0))
    level_db: float = bits(4, scale=1.5, offset=-3, default=0)
    limit_s: int | str = table(4, {0: "none", 1: 15, 2: 60}, default="none")
    slots: tuple[int, ...] = bit_set(4, default=())
    origin: Point = group(default=Point(x=0))
    path: tuple[Point, ...] = repeated(2, default=())
    colours: tuple[Colour | int, ...] = repeated(2, 2, default=())
    number: str = digits(4, "_1234567890*#DEF", filler="_", default="")
    data: bytes = octets(2, default=b"")
    wide: int = bits(40, default=0)


@message(length=116)
class Unknown(Message):
    busy: bool = flag()
    type: int = bits(7)
    body: int = bits(108)


@message(length=21, lsb_first=True)
class Word(Message):
    checksum: int = bits(4)
    number: str = digits(3, "0123456789ABCDE ", filler=" ")
    pair: tuple[int, ...] = repeated(2, 2)
    last: bool = flag()


PACKED = 0xAA_8_9_4_2_5_7_1E_2_1A50_BEEF_0000000102
DESCRIBED = {
    "busy": True,
    "colour": "dark_blue",
    "lamps": ["front", "rear"],
    "level_db": 3.0,
    "limit_s": 60,
    "slots": [0, 2],
    "origin": {"x": 1, "y": -1},
    "path": [{"x": 0, "y": 1}, {"x": 3, "y": -2}],
    "colours": ["red", "dark_blue"],
    "number": "105",
    "data": "beef",
    "wide": "0x0000000102",
}
REGISTRY = Registry([KitchenSink], unknown=Unknown)


def test_every_kind_of_field_has_its_known_bits():
    assert KitchenSink.describe(PACKED) == DESCRIBED
    parsed = KitchenSink.from_int(PACKED)
    assert parsed == KitchenSink.from_json(DESCRIBED) == pickle.loads(pickle.dumps(parsed))
    assert (parsed.type, parsed.colour, parsed.data) == (0x2A, Colour.DARK_BLUE, b"\xbe\xef")
    assert parsed.path == (Point(x=0, y=1), Point(x=3, y=-2))
    assert parsed.to_bytes().hex() == f"{PACKED:x}0"
    assert "".join(map(str, parsed.to_bits())) == f"{PACKED:b}"


def test_least_significant_first():
    word = Word(checksum=0xC, number="12", pair=(1, 2), last=True)
    assert word.to_int() == 0x1_9_F21_C
    assert word.to_bytes().hex() == "1cf219"
    assert word.to_bits().tolist()[:8] == [0, 0, 1, 1, 1, 0, 0, 0]
    assert Word.from_bits(word.to_bits()) == word


def test_any_bits_survive_objects_and_json():
    rng = random.Random(1)
    for _ in range(300):
        value = rng.getrandbits(108) | rng.choice([0x2A, 0xAA, 0x31]) << 108
        assert REGISTRY.parse(value).to_int() == value
        name, fields = json.loads(json.dumps(REGISTRY.describe(value)))
        assert name == ("unknown" if value >> 108 == 0x31 else "kitchen_sink")
        assert REGISTRY.build(name, fields).to_int() == value


def test_unlisted_values_and_reserved_bits_are_kept():
    described = KitchenSink.describe(0x2A_D_E_0_F << 92)
    assert (described["colour"], described["spare"]) == (3, 1)
    assert (described["lamps"], described["limit_s"]) == (["front", 6], "code_15")


def test_messages_are_frozen_and_take_numpy_integers():
    point = Point(x=np.uint8(3), y=np.int64(-1))
    assert point.to_int() == 15
    assert json.dumps(Point.describe(np.uint32(15))) == '{"x": 3, "y": -1}'
    with pytest.raises(dataclasses.FrozenInstanceError):
        point.x = 1


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"colour": "green"}, "colour: expected one of red, dark_blue, or an integer from 0 to 3"),
        ({"colour": 4}, "colour: expected"),
        ({"colour": True}, "colour: expected"),
        ({"color": 1}, "color: unknown key"),
        ({"type": 1}, "type: expected 42"),
        ({"busy": "yes"}, "busy: expected true or false"),
        ({"lamps": ["side"]}, "lamps: expected one of front, rear"),
        ({"level_db": 1}, "level_db: expected a number from -3 to 19.5 in steps of 1.5"),
        ({"level_db": float("nan")}, "level_db: expected"),
        ({"limit_s": [15]}, "limit_s: expected one of none, 15, 60"),
        ({"slots": [4]}, "slots: expected a list of integers from 0 to 3"),
        ({"origin": 3}, "origin: expected an object"),
        ({"path": [{"x": 0}, {"y": 0}]}, "path[1].x: missing"),
        ({"colours": [0, 0, 0]}, "colours: expected a list of up to 2"),
        ({"number": "12345"}, "number: expected a string of up to 4"),
        ({"number": "1x"}, "number: expected"),
        ({"data": "xy"}, "data: expected up to 2 octets"),
        ({"wide": 1 << 20000}, "wide: expected an integer of up to 40 bits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_with_its_key(change, text):
    with pytest.raises(InputError) as caught:
        REGISTRY.build("kitchen_sink", DESCRIBED | change)
    assert str(pickle.loads(pickle.dumps(caught.value))).startswith(f"fields.{text}")


@pytest.mark.parametrize(
    ("attempt", "text"),
    [
        (lambda: REGISTRY.build("sink", {}), "message: expected one of kitchen_sink, unknown"),
        (lambda: Point(x=4).to_int(), "x: expected an integer from 0 to 3, got 4"),
        (lambda: Point.from_int(16), "4 bits"),
        (lambda: Point.from_bytes(b""), "1 octets"),
        (lambda: Point.from_bits([1, 0]), "shape"),
        (lambda: Point.from_bits([1, 0, -1, 0]), "bits of 0 or 1"),
        (lambda: KitchenSink.from_int(0), "type: expected 42"),
    ],
)
def test_wrong_input_is_refused(attempt, text):
    with pytest.raises(FieldError, match=text):
        attempt()


def test_declarations_are_checked():
    with pytest.raises(TypeError, match="3 bits, not 4"):

        @message(length=4)
        class Short(Message):
            x: int = bits(3)

    with pytest.raises(TypeError, match=r"Narrow\.colour"):

        @message()
        class Narrow(Message):
            colour: Colour = bits(1)

    with pytest.raises(TypeError, match="type code of its own"):
        Registry([KitchenSink, KitchenSink], unknown=Unknown)


def test_described_messages_share_no_parts():
    @message()
    class Inner(Message):
        slots: tuple[int, ...] = bit_set(2)

    @message()
    class Outer(Message):
        inner: Inner = group()
        slots: tuple[int, ...] = bit_set(2)

    first = Outer.describe(0b0110)
    first["inner"]["slots"].clear()
    first["slots"].clear()
    assert Outer.describe(0b0110) == {"inner": {"slots": [0]}, "slots": [1]}


def test_a_message_is_made_copied_and_shown_as_a_dataclass_is():
    point = Point(x=1)
    assert repr(point) == "Point(x=1, y=0)"
    assert dataclasses.replace(point, y=-1) == Point(y=-1, x=1) != point
    assert len({point, Point.from_int(point.to_int()), pickle.loads(pickle.dumps(point))}) == 1
    with pytest.raises(TypeError, match="Point needs x"):
        Point(y=0)
    with pytest.raises(TypeError, match="Header has no field type"):
        Header(type=1)
