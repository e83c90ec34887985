"""All that was measured of one transmitter."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from mcacore.measure.emissions import ChannelPlan
from mcacore.measure.results import Measurement
from mcacore.measure.spectrum import Trace

if TYPE_CHECKING:
    from mcacore.measure.mca.envelope import Envelope


@dataclass(frozen=True)
class Details:
    """For the command's summary and for `mcacore.plot`."""

    plan: ChannelPlan
    subject: str  # what was found, such as "20 inbound slots"
    seconds: float
    spectrum: Trace | None
    symbols: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # points, or FSK's Hz
    envelope: "Envelope | None" = None


@dataclass(frozen=True)
class Report:
    """The `measurements` of one transmitter; `report[id]` is one of them.

    `slots` counts those that were read: for FLEX its frames, and none of an unmodulated signal.
    """

    direction: str
    slots: int
    mirrored: bool  # I and Q were swapped, and have been put right
    measurements: tuple[Measurement, ...]
    _details: Details = field(repr=False)

    def __getitem__(self, id: str) -> Measurement:
        return {measurement.id: measurement for measurement in self.measurements}[id]
