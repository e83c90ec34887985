"""What goes on BCCH, and in which slots (4.4.1.2, 4.4.1.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

from mcacore.fields import Message
from mcacore.mca import messages as m
from mcacore.mca.procedures.repeater.settings import RepeaterSettings
from mcacore.mca.procedures.superframe import CACS_PER_MESSAGE, CACS_PER_SHORT_MESSAGE

SlotFill = tuple[Message, ...]


def system_information(settings: RepeaterSettings) -> m.SystemInformation:
    """Return what a repeater offers."""
    return m.SystemInformation(
        system_code=settings.system_code,
        cac_expanded=m.Availability.ENABLED,
        cac_usc_expanded=m.Availability.ENABLED,
        max_slots=settings.max_slots,
        relay_modes=settings.relay_modes,
        services=settings.services,
        repetitions=settings.repetitions,
        repetition_interval_superframes=settings.repetition_interval,
        max_retries=settings.max_retries,
        max_delay_slots=settings.max_delay_slots,
    )


def unrestricted(settings: RepeaterSettings) -> m.TemporaryControlInformation:
    """Return the temporary control that takes nothing away."""
    offer = system_information(settings).to_json()
    shared = {key: offer[key] for key in m.TemporaryControlInformation.FIELDS if key in offer}
    limits = {key: getattr(settings, key) for key in ("time_limit_s", "pstn_time_limit_s")}
    return m.TemporaryControlInformation.from_json(shared | limits)


def directory(system_code: int, cacs: Sequence[m.CacLocation]) -> list[Message]:
    """Return the additional control channel information that lists all CACs."""
    common = {"system_code": system_code, "cac_count": len(cacs)}
    if len(cacs) <= CACS_PER_SHORT_MESSAGE:
        return [m.AdditionalControlChannelInformation.from_json(common | {"cacs": cacs})]
    return [
        m.LongAdditionalControlChannelInformation.from_json(
            common | {"cacs": cacs[first : first + CACS_PER_MESSAGE], "sequence_number": number}
        )
        for number, first in enumerate(range(0, len(cacs), CACS_PER_MESSAGE), start=1)
    ]


@dataclass(frozen=True)
class Schedule:
    """The rotations of messages for one CAC's head, other fixed, and vacant call slots."""

    head_partners: Sequence[Message]
    fixed: Sequence[SlotFill]
    vacant: Sequence[SlotFill]

    @classmethod
    def of(
        cls, bcch_slots: int, listing: list[Message], system: Message, temporary: Message
    ) -> "Schedule":
        """Spread the broadcasts so that the fixed slots alone carry all of them."""
        offers = (system, temporary)
        if isinstance(listing[0], m.LongAdditionalControlChannelInformation):
            fills = [offers, *((page,) for page in listing)]
            return cls([system], fills, fills)
        partners = [*listing, *offers] if bcch_slots == 1 else listing
        return cls(partners, [offers], [offers, (listing[0], temporary)])
