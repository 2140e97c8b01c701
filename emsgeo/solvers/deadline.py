"""One time limit, shared by all the steps of a solve."""

import math
import time
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock. `Deadline()` never comes."""

    moment: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> Self:
        return cls(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        return max(self.moment - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self.moment

    def part(self, share: float) -> Self:
        """An earlier deadline, after this share of the time that is left."""
        return self.after(share * self.seconds_left)
