"""Verdicts and the report that holds them."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Literal

Verdict = Literal["pass", "fail", "not_exercised"]
Basis = Literal["direct", "inferred"]
Reason = Literal[
    "no_stimulus",
    "needs_instrument",
    "incomplete",
    "layer_missing",
    "capture_too_short",
    "needs_declaration",
]
Value = float | str

NOTICE = "This is a pre-check and no certification."


@dataclass(frozen=True)
class Evidence:
    """A frame that a verdict rests on, `time` seconds after the earliest frame."""

    capture: str
    frame: int
    time: float
    what: str


@dataclass(frozen=True, kw_only=True)
class Result:
    """The verdict on one part of a procedure, or on a procedure that has no parts.

    `cases` counts the exchanges that gave this verdict. `detail` tells of the first, and
    `measured` lists a value for each. A pass has a `basis`; "not_exercised" has a `reason`.
    """

    id: str
    title: str
    verdict: Verdict
    basis: Basis | None = None
    reason: Reason | None = None
    detail: str
    measured: Mapping[str, list[Value]] = field(default_factory=dict)
    limit: str
    limit_source: str
    cases: int = 0
    evidence: tuple[Evidence, ...] = ()

    @property
    def frames(self) -> list[int]:
        """The numbers of the frames in `evidence`."""
        return sorted({item.frame for item in self.evidence if item.frame})


@dataclass(frozen=True)
class Procedure:
    """One of the appendix's 31 procedures, with the results of its parts."""

    id: str
    title: str
    verdict: Verdict
    parts: tuple[Result, ...]


@dataclass(frozen=True)
class Report:
    """The procedures in the appendix's order. `report["4b"]` is the result of one part."""

    procedures: tuple[Procedure, ...]
    warnings: tuple[str, ...] = ()

    @property
    def failed(self) -> bool:
        """Whether any procedure failed."""
        return any(procedure.verdict == "fail" for procedure in self.procedures)

    def __iter__(self) -> Iterator[Result]:
        return (part for procedure in self.procedures for part in procedure.parts)

    def __getitem__(self, part_id: str) -> Result:
        return {part.id: part for part in self}[part_id]

    def to_dicts(self) -> list[dict[str, object]]:
        """The objects that `--json` prints, one for each part."""
        return [
            {
                "system": "lte",
                **asdict(part),
                "frames": part.frames,
                "procedure": procedure.id,
                "procedure_verdict": procedure.verdict,
                "notice": NOTICE,
            }
            for procedure in self.procedures
            for part in procedure.parts
        ]
