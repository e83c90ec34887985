"""What the text of RCR STD-32A leaves open. No off-air recording confirms these defaults."""

from collections.abc import Callable
from dataclasses import dataclass

from mcacore._arrays import whole_number


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """Choices that the standard's text does not make. Both ends of a link need the same ones.

    Attributes:
        scrambler_tap: The PN(9,5) pattern is s[n] = s[n - 9] ^ s[n - tap]: 5 (ITU-T V.52) or 4.
        scrambler_msb_first: s[0] is the initial value's highest bit, not its lowest.
        scrambler_skip: The pattern starts at s[skip]; 9 takes it from the feedback.
        crc_preset_ones: The CRC register starts at all ones, not at 0.
        crc_inverted: The remainder is sent inverted.
        crc_lowest_first: The remainder is sent lowest power first.
        unit_id_bits: The unit ID is this many low bits of a subscriber unit code, and the fleet ID
            is the rest.
        band_plan: Turns a frequency number into the outbound carrier frequency in Hz.
    """

    scrambler_tap: int = 5
    scrambler_msb_first: bool = False
    scrambler_skip: int = 0
    crc_preset_ones: bool = False
    crc_inverted: bool = False
    crc_lowest_first: bool = False
    unit_id_bits: int = 17
    band_plan: Callable[[int], float] | None = None

    def __post_init__(self) -> None:
        whole_number(self.scrambler_tap, "scrambler_tap", 4, 5)
        whole_number(self.scrambler_skip, "scrambler_skip", 0, 510)
        whole_number(self.unit_id_bits, "unit_id_bits", 1, 31)

    def fleet_id(self, subscriber_unit_code: int) -> int:
        """The upper part of a subscriber unit code."""
        return subscriber_unit_code >> self.unit_id_bits

    def unit_id(self, subscriber_unit_code: int) -> int:
        """The lower part of a subscriber unit code."""
        return subscriber_unit_code % (1 << self.unit_id_bits)

    def subscriber_unit_code(self, fleet_id: int, unit_id: int = 0) -> int:
        """Join the two parts."""
        return fleet_id << self.unit_id_bits | unit_id

    def frequency_hz(self, frequency_number: int) -> float | None:
        """Where the band plan puts a frequency number, or None if there is no plan."""
        return None if self.band_plan is None else self.band_plan(frequency_number)


DEFAULT = Assumptions()
