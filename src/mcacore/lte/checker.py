"""Runs every rule over the events and sums up what they find."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import get_args

from mcacore.lte.declarations import Declarations
from mcacore.lte.events import Attempt, Event
from mcacore.lte.log import Log
from mcacore.lte.results import Evidence, Procedure, Reason, Report, Result, Value, Verdict
from mcacore.lte.rules.catalogue import PARTS, PROCEDURES, Part
from mcacore.lte.rules.findings import Finding, flagged, unexercised
from mcacore.lte.terminals import View
from mcacore.lte.timeline import Timeline

MAX_CASES_SHOWN = 100
_LAYER_NAMES = {"s1": "S1AP", "cs": "circuit-switched"}


def check(events: Iterable[Event], declarations: Declarations | None = None) -> Report:
    """Judge signalling events by the 31 procedures of Appendix 7.

    The events come from `read_capture` or from your own log, in any order, on one clock.
    """
    declared = declarations or Declarations()
    results, warnings = judge(events, declared, PARTS)
    return report(results, declared, warnings)


def judge(
    events: Iterable[Event], declared: Declarations, part_ids: Iterable[str]
) -> tuple[dict[str, Result], list[str]]:
    """The results of some parts, and warnings about the input."""
    with closing(Timeline(declared)) as timeline:
        timeline.load(events)
        results = {name: _result(PARTS[name], timeline) for name in part_ids}
        return results, list(_warnings(timeline))


def report(
    results: Mapping[str, Result], declared: Declarations, warnings: Iterable[str] = ()
) -> Report:
    """Group results by procedure. A procedure with no result is left out."""
    procedures = []
    for entry in PROCEDURES:
        parts = tuple(results[part.id] for part in entry.parts if part.id in results)
        passes = sum(part.verdict == "pass" for part in parts)
        one_will_do = entry.has_shortcut and declared.same_for_busy_and_no_answer
        verdict: Verdict = "not_exercised"
        if any(part.verdict == "fail" for part in parts):
            verdict = "fail"
        elif passes >= (1 if one_will_do else len(entry.parts)):
            verdict = "pass"
        if parts:
            procedures.append(Procedure(entry.id, entry.title, verdict, parts))
    return Report(tuple(procedures), tuple(warnings))


def _result(part: Part, timeline: Timeline) -> Result:
    found, cases = _sure_findings(part, timeline)
    first = found[0] if found else _nothing_found(part, timeline)
    measured: dict[str, list[Value]] = {}
    for finding in found:
        for name, value in finding.measured.items():
            measured.setdefault(name, []).append(value)
    evidence = (
        Evidence(event.capture, event.frame, round(event.time - timeline.start, 6), str(event))
        for finding in found
        for event in finding.evidence
    )
    inferred = all(finding.inferred for finding in found)
    return Result(
        id=part.id,
        title=part.title,
        verdict=first.verdict,
        basis=None if first.verdict != "pass" else "inferred" if inferred else "direct",
        reason=first.reason,
        detail=first.detail,
        measured=measured,
        limit=(first.limit or part.limit).text,
        limit_source=(first.limit or part.limit).source,
        cases=cases if first.evidence or measured else 0,
        evidence=tuple(dict.fromkeys(evidence)),
    )


def _sure_findings(part: Part, timeline: Timeline) -> tuple[list[Finding], int]:
    """A verdict stands only if every way to read the captures gives it."""
    terminals = timeline.terminals
    views = terminals.views if part.needs.per_terminal else [View()]
    found, cases = _weightiest(_findings(part, [Log(timeline, view) for view in views]))
    for logs, reason, because in _other_readings(timeline, views):
        other, other_cases = _weightiest(_findings(part, logs))
        if _verdict(other) != _verdict(found):
            if _verdict(found) == "not_exercised":
                found, cases = other, other_cases
            return [flagged(finding, reason, because) for finding in found], cases
    return found, cases


def _other_readings(
    timeline: Timeline, views: list[View]
) -> Iterator[tuple[list[Log], Reason, str]]:
    if wider := timeline.terminals.wider_views:
        because = "that hangs on frames not tied to the terminal, so declare imsi or sole_terminal"
        yield [Log(timeline, view) for view in wider], "needs_declaration", because
    if any(span.lag for span in timeline.spans.values()):
        because = "that hangs on time stamps that step back"
        yield [Log(timeline, view, lagged=True) for view in views], "incomplete", because


def _verdict(found: list[Finding]) -> Verdict:
    return found[0].verdict if found else "not_exercised"


def _findings(part: Part, logs: list[Log]) -> Iterator[Finding]:
    timeline = logs[0].timeline
    for key in part.needs.declarations:
        if getattr(timeline.declared, key) in (None, (), {}):
            yield unexercised("needs_declaration", f"declare {key}")
            return
    is_one_of_several = part.needs.per_terminal and timeline.terminals.count > 1
    for log in logs:
        for finding in part.rule(log):
            on_attempt = any(isinstance(event, Attempt) for event in finding.evidence)
            if is_one_of_several and on_attempt and finding.verdict != "not_exercised":
                yield flagged(finding, "needs_declaration", "declare whose attempt it was (imsi)")
            else:
                yield finding


def _weightiest(findings: Iterable[Finding]) -> tuple[list[Finding], int]:
    """The first few findings of the kind that decides the verdict, and how many there are."""
    kept: list[Finding] = []
    count = 0
    for finding in findings:
        if not kept or _weight(finding) > _weight(kept[0]):
            kept, count = [], 0
        if not kept or _weight(finding) == _weight(kept[0]):
            count += 1
            if count <= MAX_CASES_SHOWN:
                kept.append(finding)
    return kept, count


def _weight(finding: Finding) -> tuple[bool, bool, bool, int]:
    """One failure outweighs any number of passes, and so does what may be a failure."""
    reason = get_args(Reason).index(finding.reason) if finding.reason else 0
    return finding.verdict == "fail", finding.suspect, finding.verdict == "pass", reason


def _nothing_found(part: Part, timeline: Timeline) -> Finding:
    for choices in part.needs.layers:
        if timeline.layers.isdisjoint(choices):
            names = " or ".join(_LAYER_NAMES.get(layer, layer.upper()) for layer in choices)
            return unexercised("layer_missing", f"the capture has no readable {names}")
    unplaced = timeline.sip_addresses and not timeline.counts["sip"]
    if unplaced and ("sip",) in part.needs.layers:
        return unexercised("needs_declaration", "declare the terminal's address")
    if part.needs.ciphered and timeline.counts["Ciphered"]:
        return unexercised("layer_missing", f"no {part.stimulus} outside ciphered messages")
    return unexercised("no_stimulus", f"no {part.stimulus}")


def _warnings(timeline: Timeline) -> Iterator[str]:
    seen = ", ".join(sorted(timeline.sip_addresses))
    if timeline.counts["sip_ambiguous"]:
        yield f"SIP with the terminal's address at both ends was left out; add a port ({seen})"
    elif seen and not timeline.counts["sip"]:
        problem = "has no SIP" if timeline.declared.addresses else "is not declared (--terminal)"
        yield f"the terminal's address {problem}; addresses with SIP include {seen}"
    yield from timeline.terminals.warnings
    for what in sorted(timeline.unreadable):
        yield f"the capture has {what}; no silence counts meanwhile"
    for capture, span in timeline.spans.items():
        if span.lag:
            yield (
                f"{capture}: time stamps step back by up to {span.largest_step:.3g} s; the frames "
                "keep their order, so run reordercap first if files were joined out of order"
            )
    if count := timeline.counts["Ciphered"]:
        yield f"{count} ciphered message(s) could not be read; use null ciphering (EEA0)"
