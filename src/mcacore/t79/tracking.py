"""Keeping hold of a continuous downlink carrier."""

from typing import NamedTuple

import numpy as np

from mcacore.phy import dqpsk
from mcacore.phy.dqpsk import Lock, Samples
from mcacore.t79 import modem, slots
from mcacore.t79.slots import SLOTS, TAIL_SIGNS


class Role(NamedTuple):
    """What a downlink slot's sync word says."""

    word: int  # of slot 0
    stolen: bool = False  # for half of a FACCH unit; the word is then inverted


ROLES = (
    *map(Role, (slots.IN_USE, slots.MARKED, slots.IDLE, slots.SYNC_BURST)),
    Role(slots.IN_USE, stolen=True),
    Role(slots.MARKED, stolen=True),
)
POLARITY = np.array([-1 if role.stolen else 1 for role in ROLES])
_FOLLOWER = dqpsk.Follower(
    modem.matched_filter,
    [TAIL_SIGNS[[role.word + n for role in ROLES]] * POLARITY[:, None] for n in range(SLOTS)],
)


class Run(NamedTuple):
    """Consecutive downlink slots. A slot's number is its index modulo 4; `word` is in `ROLES`."""

    first_index: int
    mirrored: bool
    slots: dqpsk.Slots
    after_jump: bool = False  # its slots are not where the last ones led to expect
    alone: bool = False  # no carrier goes with it


def follow(
    lock: Lock, samples: Samples, origin: int, *, last: bool, groups: int | None = None
) -> tuple[Run, bool]:
    """The slots that the samples hold, and whether the carrier was lost after them."""
    index = lock.index
    read, lost = _FOLLOWER.follow(lock, samples, origin, last=last, groups=groups)
    return Run(index, lock.mirrored, read), lost
