"""Measurements beside their limits, as a table or as JSON Lines."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from mcacore.cli.render.terminal import note, table
from mcacore.measure import Measurement


def show(system: str, results: Sequence[Measurement], *, as_json: bool) -> None:
    if as_json:
        for result in results:
            print(json.dumps({"system": system, **asdict(result)}))
    else:
        header = ["measurement", "value", "unit", "limit", "verdict", "clause", "note"]
        print(table(header, map(_row, results)))


def conclude(subject: str, results: Sequence[Measurement]) -> None:
    """Count the verdicts, and exit with 1 if a limit is broken."""
    verdicts = Counter(result.verdict for result in results)
    note(
        f"{subject}: {verdicts['pass']} passed, {verdicts['fail']} failed, "
        f"{verdicts['not_measured']} not measured"
        + f", {verdicts['no_limit']} without a limit"
        * bool(verdicts["no_limit"])
    )
    if verdicts["fail"]:
        raise SystemExit(1)


def _row(result: Measurement) -> list[str]:
    value = "" if result.value is None else f"{result.value:z.2f}"
    remark = result.note
    if result.verdict in ("not_measured", "no_limit") and (result.uncertainty or 0) >= 0.05:
        remark = f"{remark} (+-{result.uncertainty:.1f})".lstrip()
    name, verdict = result.id.replace("_", " "), result.verdict.replace("_", " ")
    limit = _limit(result.low, result.high)
    return [name, value, result.unit, limit, verdict.replace("fail", "FAIL"), result.clause, remark]


def _limit(low: float | None, high: float | None) -> str:
    if low is None:
        return "" if high is None else f"<= {high:g}"
    if high is None:
        return f">= {low:g}"
    return f"+-{high:g}" if low == -high else f"{low:g} to {high:g}"
