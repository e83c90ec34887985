"""Messages whose contents the standard leaves open: options, expanded and unknown types."""

from functools import cache

from mcacore.fields import Message, bits, message, reserved
from mcacore.mca.messages.elements import CAC_BITS


class RawMessage(Message):
    """A message named `option`, `expanded` or `unknown`, with its contents kept as they came.

    Its class is made for its channel's length. A concatenated one also has `second_half`.
    """

    message_type: int
    body: int

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (self.NAME, self.LENGTH, "system_code" in vars(self), self.to_int())


def _restore(name: str, length: int, broadcast: bool, value: int) -> RawMessage:
    return raw_class(name, length, broadcast).from_int(value)


@cache
def raw_class(name: str, length: int, broadcast: bool, /) -> type[RawMessage]:
    """Return the class of `length` bits called `name`; `broadcast` gives it a system code."""
    type_bits = 12 if name == "expanded" else 6  # 4.4.4.3.1

    @message(name=name)
    class Typed(RawMessage):
        message_type: int = bits(type_bits)

    @message(name=name)
    class Header(Typed):
        spare: int = reserved(2)
        system_code: int = bits(16)

    head = Header if broadcast else Typed
    concatenated = length == 2 * CAC_BITS
    fields = {"body": bits((CAC_BITS if concatenated else length) - head.LENGTH, default=0)}
    if concatenated:
        fields["second_half"] = bits(CAC_BITS, default=0)
    namespace = {"__annotations__": dict.fromkeys(fields, int), **fields}
    return message(length=length, name=name)(type(name.title(), (head,), namespace))
