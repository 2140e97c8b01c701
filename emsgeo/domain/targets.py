"""The response times that a service is held to."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError
from emsgeo.core.parameters import Parameters, option

Clock = Literal["received", "dispatched", "en_route"]

_FROM = {"received": "", "dispatched": ", from dispatch", "en_route": ", from setting off"}
_ROUNDING = 1e-9


class Target(Parameters):
    """One `[[targets]]` entry: a share within some minutes, or a mean."""

    share: float | None = option(
        None, "The fractile: the share of calls to reach in time.", gt=0, le=1
    )
    minutes: float | None = option(None, "The time within which that share is reached.", gt=0)
    mean_minutes: float | None = option(
        None, "The longest mean response time, in place of share and minutes.", gt=0
    )
    classes: tuple[str, ...] = option((), "The classes that count, together; by default all.")
    districts: tuple[str, ...] = option((), "The districts that count, together; by default all.")
    clock: Clock = option("received", "When the clock starts. It stops on arrival at the scene.")
    name: str = option("", "What reports call it.")

    _needs_minutes: ClassVar[bool] = True

    @model_validator(mode="after")
    def _a_share_or_a_mean(self) -> Self:
        given = [value is not None for value in (self.share, self.minutes, self.mean_minutes)]
        if self._needs_minutes and given not in ([True, True, False], [False, False, True]):
            raise InputError(
                "A target needs share and minutes, such as 0.9 and 8, or mean_minutes alone. "
                "For both, write two targets."
            )
        return self

    def describe(self) -> str:
        """The target in words.

        Returns:
            Such as "90% of high calls in urban within 8 minutes".
        """
        calls = f"{' and '.join(self.classes)} calls".strip()
        if self.districts:
            calls += f" in {' and '.join(self.districts)}"
        if self.share is None:
            text = f"{calls} reached in {self.mean_minutes:.4g} minutes on average"
        else:
            text = f"{100 * self.share:g}% of {calls} within {self.minutes:.4g} minutes"
        return f"{self.name}{': ' if self.name else ''}{text}{_FROM[self.clock]}"

    def measure(self, minutes: Floats) -> float:
        """The share or the mean that some calls achieved.

        Args:
            minutes: The time of each call that counts, on this target's clock. A call that was
                never reached has inf: it is late, and is left out of a mean.

        Returns:
            A share from 0 to 1, or minutes; NaN without calls.
        """
        values = minutes[np.isfinite(minutes)] if self.minutes is None else self._in_time(minutes)
        return float(values.mean()) if len(values) else np.nan

    def is_met(self, value: float) -> bool:
        """Whether a measured value meets the target.

        Args:
            value: What `measure` gave.

        Returns:
            False for NaN.
        """
        if self.share is not None:
            return bool(value >= self.share - _ROUNDING)
        return bool(value <= (self.mean_minutes or 0) + _ROUNDING)

    def _in_time(self, minutes: Floats) -> np.ndarray:
        return minutes <= (self.minutes or 0) + _ROUNDING
