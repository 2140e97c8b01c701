"""One time limit, shared by all the steps of a solve."""

import math
from dataclasses import dataclass
from typing import Self

from emsgeo.core.compile_watch import working_clock


@dataclass(frozen=True)
class Deadline:
    """A moment on the working clock. `Deadline()` never comes."""

    moment: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> Self:
        return cls(working_clock() + seconds)

    @property
    def seconds_left(self) -> float:
        return max(self.moment - working_clock(), 0.0)

    @property
    def passed(self) -> bool:
        return working_clock() >= self.moment

    def part(self, share: float) -> Self:
        """An earlier deadline, after this share of the time that is left."""
        return self.after(share * self.seconds_left)
