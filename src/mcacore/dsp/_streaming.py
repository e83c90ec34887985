"""What all the public stream objects have in common."""

import copy
from typing import Self


class Stateful:
    """An object whose `copy.copy` goes its own way, as a deep copy would."""

    def __copy__(self) -> Self:
        return copy.deepcopy(self)
