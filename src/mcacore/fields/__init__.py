"""Declarative bit-field messages.

A message is written once; packing, parsing, range checks and JSON all follow from it:

>>> from enum import IntEnum
>>> class Priority(IntEnum):
...     NORMAL = 0
...     URGENT = 1
>>> @message(length=24, type_code=0x2A)
... class ChannelGrant(Message):
...     type: int = code(8)
...     priority: Priority | int = bits(2, default=Priority.NORMAL)
...     spare: int = reserved(3)
...     carrier: int = bits(11)
>>> ChannelGrant(priority=Priority.URGENT, carrier=5).to_bytes().hex()
'2a4005'
>>> ChannelGrant.describe(0x2A4005)
{'priority': 'urgent', 'carrier': 5}
"""

from mcacore.fields._codecs import FieldError, Json
from mcacore.fields._codecs import refuse as refuse  # these two are for the library's own use
from mcacore.fields._codecs import unsigned_value as unsigned_value
from mcacore.fields._declare import (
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
from mcacore.fields._message import Message, Registry

__all__ = [
    "FieldError",
    "Json",
    "Message",
    "Registry",
    "bit_set",
    "bits",
    "code",
    "digits",
    "flag",
    "group",
    "message",
    "octets",
    "repeated",
    "reserved",
    "table",
]
