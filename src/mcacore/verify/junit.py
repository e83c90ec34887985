"""Results in the JUnit XML that CI servers display."""

from collections.abc import Sequence
from typing import Literal, NamedTuple
from xml.etree import ElementTree


class Check(NamedTuple):
    """One test case. An "error" is a check that could not be made. Texts must be printable."""

    group: str
    name: str
    problem: str | None = None
    kind: Literal["failure", "error"] = "failure"


def report(checks: Sequence[Check]) -> bytes:
    kinds = [check.kind for check in checks if check.problem]
    totals = {
        "name": "mcacore verify",
        "tests": str(len(checks)),
        "failures": str(kinds.count("failure")),
        "errors": str(kinds.count("error")),
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    for group, name, problem, kind in checks:
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=name)
        if problem:
            ElementTree.SubElement(case, kind, message=problem).text = problem
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document + b"\n"
