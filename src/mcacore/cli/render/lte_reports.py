"""An LTE report as text, JSON lines and JUnit XML."""

import json
from collections import Counter
from collections.abc import Iterator
from xml.etree import ElementTree

from mcacore.cli.render.terminal import printable
from mcacore.lte import Procedure, Report, Result
from mcacore.lte.results import NOTICE

_VERDICTS = {"pass": "pass", "fail": "FAIL", "not_exercised": "not exercised"}
_MOST_SHOWN = 12
_INDENT = " " * 24


def text(report: Report) -> str:
    """A line for each procedure and part; below it, what the verdict rests on."""
    several = len({e.capture for part in report for e in part.evidence} - {""}) > 1
    lines = [f"Appendix 7, LTE terminal tests. {NOTICE}", ""]
    for procedure in report.procedures:
        if procedure.parts[0].id != procedure.id:
            lines.append(_heading(procedure, ""))
        for part in procedure.parts:
            line = _heading(part, "" if part.id == procedure.id else " ")
            if part.cases or part.verdict != "not_exercised":
                lines += [line, *(_INDENT + fact for fact in _facts(part, several))]
            else:
                lines.append(f"{line}: {_explanation(part)}")
    return "\n".join(map(printable, lines))


def json_lines(report: Report) -> str:
    return "\n".join(map(json.dumps, report.to_dicts()))


def junit(report: Report) -> bytes:
    """One test case for each part; those not exercised are skipped."""
    counts = Counter(part.verdict for part in report)
    totals = {
        "tests": str(counts.total()),
        "failures": str(counts["fail"]),
        "errors": "0",
        "skipped": str(counts["not_exercised"]),
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name="Appendix 7 pre-check")
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in [("notice", NOTICE), *(("warning", line) for line in report.warnings)]:
        ElementTree.SubElement(properties, "property", name=name, value=printable(value))
    for procedure in report.procedures:
        for part in procedure.parts:
            _add_case(suite, procedure, part)
    ElementTree.SubElement(suite, "system-out").text = NOTICE
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document + b"\n"


def summary(report: Report) -> str:
    procedures = Counter(procedure.verdict for procedure in report.procedures)
    parts = Counter(part.verdict for part in report)
    tallies = (
        f"{n['pass']} pass, {n['fail']} fail, {n['not_exercised']} not exercised"
        for n in (procedures, parts)
    )
    return "Procedures: {}. Parts: {}. ".format(*tallies) + NOTICE


def _add_case(suite: ElementTree.Element, procedure: Procedure, part: Result) -> None:
    # Viewers take a dot in a class name for a package boundary.
    group = f"lte.{procedure.id.replace('.', '_')} {procedure.title}"
    case = ElementTree.SubElement(
        suite, "testcase", classname=group, name=f"{part.id} {part.title}"
    )
    if part.verdict != "pass":
        tag = "failure" if part.verdict == "fail" else "skipped"
        ElementTree.SubElement(case, tag, message=printable(_explanation(part)))
    facts = map(printable, _facts(part, name_captures=True))
    ElementTree.SubElement(case, "system-out").text = "\n".join(facts)


def _heading(item: Procedure | Result, indent: str) -> str:
    return f"{indent + item.id:9}{_VERDICTS[item.verdict]:15}{item.title}"


def _explanation(part: Result) -> str:
    label = part.reason or part.basis
    return f"{part.detail} ({label})" if label else part.detail


def _facts(part: Result, name_captures: bool) -> Iterator[str]:
    yield _explanation(part) + (f"; {part.cases} such cases" if part.cases > 1 else "")
    for name, values in part.measured.items():
        yield f"{name}: {_listed([str(value) for value in values])}"
    yield f"limit: {part.limit} [{part.limit_source}]"
    for capture in dict.fromkeys(item.capture for item in part.evidence if item.frame):
        frames = sorted({e.frame for e in part.evidence if e.capture == capture and e.frame})
        place = f" of {capture}" if name_captures and capture else ""
        yield f"frames{place}: {_listed([str(frame) for frame in frames])}"


def _listed(items: list[str]) -> str:
    rest = len(items) - _MOST_SHOWN
    return ", ".join(items[:_MOST_SHOWN]) + (f" and {rest} more" if rest > 0 else "")
