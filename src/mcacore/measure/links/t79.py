"""STD-T79's outbound control channel."""

from typing import Any

import numpy as np

from mcacore import t79
from mcacore.measure.links.scoring import (
    Channel,
    Link,
    Outcome,
    random_bits,
    raw_errors,
    score,
    through,
)


def _run(rng: np.random.Generator, count: int, channel: Channel) -> Outcome:
    """Each frame has a control block, and a traffic slot whose uncoded bits show the raw errors."""
    frames = ["01030499" + rng.bytes(7).hex() for _ in range(count)]  # an undefined RT message
    traffic = random_bits(rng, count, 256)
    records: list[dict[str, Any]] = []
    for number, (frame, octets) in enumerate(
        zip(frames, np.packbits(traffic, axis=1), strict=True)
    ):
        records.append(
            {"channel": "TCH", "slot": 0, "time": 0.04 * number, "hex": bytes(octets).hex()}
        )
        records.append({"channel": "SCCH", "time": 0.04 * number + 0.03, "hex": frame})
    received = through(t79, records, 64_000, 16_000, channel, traffic=True, scramble_code=255)

    slots = [record for record in received if record["channel"] == "TCH" and record["slot"] == 0]
    octets = np.frombuffer(bytes.fromhex("".join(record["hex"] for record in slots)), np.uint8)
    numbers = np.array([record.time / 0.04 for record in slots])
    errors = raw_errors(traffic, numbers, np.unpackbits(octets).reshape(-1, 256))
    control = (r["hex"].lower() for r in received if r["channel"] in ("BCCH", "PCH", "SCCH"))
    return Outcome(*score(frames, control), errors, 256)


LINKS = {"control": Link("control block", _run)}
