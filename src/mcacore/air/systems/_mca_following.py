"""Digital MCA's part in following calls: who is sent where, and under which LCN (4.3.3)."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from mcacore import mca
from mcacore.air.systems import Handover
from mcacore.mca.calls import SET_UP_S
from mcacore.records import Record


class FollowingDecoder:
    """A receiver that hands calls to other carriers, and takes theirs. With a `log`, it sums up."""

    def __init__(
        self,
        receiver: mca.Receiver,
        log: mca.CallLog | None,
        holds_another: Callable[[float], bool],
        only_lcn: int | None,
    ) -> None:
        self._receiver, self._log = receiver, log
        self._holds_another, self._only_lcn = holds_another, only_lcn
        self.counts, self.busy_at = receiver.counts, 0.0
        self._rcch2: Record | None = None  # the latest, which has the LCN of the next CCCH
        self._set_ups: dict[int, list[Record]] = {}  # by LCN: each new message after its RCCH2
        self._handovers: list[Handover] = []
        self._ended: list[Record] = []  # calls that a handover has closed

    def feed(self, samples: NDArray[Any], /) -> list[Record]:
        return self._take(self._receiver.feed(samples))

    def flush(self) -> list[Record]:
        records = self._take(self._receiver.flush())
        return records + self._staying(self._log.flush()) if self._log else records

    def handovers(self) -> list[Handover]:
        handovers, self._handovers = self._handovers, []
        return handovers

    def expect(self, handover: Handover) -> None:
        *_, rcch2, assignment = handover.records
        fields = assignment["fields"]
        caller, slots = fields["subscriber_unit_code"], len(fields["channel"]["slots"])
        self._receiver._offer(rcch2["fields"]["lcn"], caller, slots, assignment.time)
        self.busy_at = max(self.busy_at, assignment.time)
        if self._log:
            self._ended += self._log.feed(handover.records)

    def _take(self, records: list[Record]) -> list[Record]:
        for record in records:
            if record.get("lcn") is not None:
                self.busy_at = max(self.busy_at, record.time)
            elif record["channel"] == "RCCH2":
                self._rcch2 = record
            elif record["channel"] == "CCCH" and record.get("fields") and self._rcch2:
                self._note(self._rcch2, record)
        if self._log is None:
            return records
        ended, self._ended = self._ended + self._log.feed(records), []
        return self._staying(ended)

    def _note(self, rcch2: Record, message: Record) -> None:
        lcn = rcch2.get("fields", {}).get("lcn")
        if lcn is None or rcch2.time != message.time or self._only_lcn not in (None, lcn):
            return
        caller = message["fields"].get("subscriber_unit_code")
        earlier = self._set_ups.get(lcn, [])
        if earlier and (
            earlier[1]["fields"].get("subscriber_unit_code") != caller
            or message.time - earlier[-1].time > SET_UP_S
        ):
            earlier = []
        frequency = message.get("assigned_frequency_hz")
        if frequency is None:
            is_new = all(each["message"] != message["message"] for each in earlier)
            self._set_ups[lcn] = [*earlier, rcch2, message] if is_new else earlier
            return
        self._set_ups.pop(lcn, None)
        if self._holds_another(frequency):
            self._handovers.append(Handover(frequency, [*earlier, rcch2, message]))

    def _staying(self, calls: list[Record]) -> list[Record]:
        """Without the calls that were handed over, which their own carrier reports."""
        return [
            call
            for call in calls
            if call["duration_s"] is not None
            or not any(self._holds_another(each["frequency_hz"]) for each in call["channels"][:1])
        ]
