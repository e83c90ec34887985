"""tshark's dissection of a frame, as a tree."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from mcacore.lte.addresses import Endpoint

ADDRESS_FIELDS = {
    f"{protocol}.{end}{suffix}": end + suffix
    for protocols, suffix in ((("ip", "ipv6"), ""), (("udp", "tcp", "sctp"), "port"))
    for protocol in protocols
    for end in ("src", "dst")
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_FLAGS = {"False": 0, "True": 1}  # as Wireshark 4.2 and later print them


@dataclass(slots=True)
class Node:
    """A protocol or a field, under its display-filter name. Searches run in the frame's order."""

    name: str
    shown: str = ""
    children: list["Node"] = field(default_factory=list)

    def outermost(self, names: Collection[str]) -> Iterator["Node"]:
        """The nodes below with one of these names, but none from inside another."""
        pending = self.children[::-1]
        while pending:
            node = pending.pop()
            if node.name in names:
                yield node
            else:
                pending += node.children[::-1]

    def all(self, *names: str) -> list["Node"]:
        return list(self.outermost(names))

    def find(self, *names: str) -> "Node | None":
        return next(self.outermost(names), None)

    def text(self, name: str) -> str:
        node = self.find(name)
        return node.shown if node else ""

    def texts(self, *names: str) -> list[str]:
        return [node.shown for node in self.outermost(names)]

    def fingerprint(self) -> int:
        """Equal for equal trees."""
        return hash((self.name, self.shown, *(child.fingerprint() for child in self.children)))

    def number(self, name: str) -> int | None:
        return _integer(self.text(name))

    def numbers(self, name: str) -> list[int]:
        return [value for value in map(_integer, self.texts(name)) if value is not None]

    def bits(self, name: str, width: int) -> int | None:
        """An ASN.1 bit string, which tshark shows as left-aligned bytes."""
        digits = self.text(name).replace(":", "")
        if not re.fullmatch("[0-9a-f]+", digits) or 4 * len(digits) < width:
            return None
        return int(digits, 16) >> (4 * len(digits) - width)


def ends_of(fields: dict[str, str]) -> tuple[str, str]:
    """The source and the destination, from values under the names that `ADDRESS_FIELDS` gives."""
    source, destination = (
        str(Endpoint(fields.get(end, ""), int(fields.get(f"{end}port") or 0)))
        for end in ("src", "dst")
    )
    return source, destination


def _integer(text: str) -> int | None:
    try:
        return int(text, 16 if text.startswith("0x") else 10)
    except ValueError:
        return _FLAGS.get(text)


def parse_pdml(chunks: Iterable[str]) -> Iterator[Node]:
    """Yield each packet of a PDML document as soon as it is complete."""
    document = Node("")
    path = [document]
    finished: list[Node] = []

    def begin(tag: str, attributes: dict[str, str]) -> None:
        # Wireshark 4.2 renamed the NAS fields from nas_eps.* to nas-eps.*.
        name = attributes.get("name", tag).replace("nas-eps.", "nas_eps.")
        node = Node(name, attributes.get("show", ""))
        if tag != "packet":
            path[-1].children.append(node)
        path.append(node)

    def end(tag: str) -> None:
        node = path.pop()
        if tag == "packet":
            finished.append(node)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = begin, end
    for chunk in chunks:
        parser.Parse(_NOT_XML.sub("\ufffd", chunk))
        yield from finished
        finished.clear()
