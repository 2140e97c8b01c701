"""Where a problem's settings came from, and how well they forecast the log that they came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Provenance:
    """What a problem took from a calibration."""

    source: str  # the log's name
    taken: Mapping[str, Any]  # by study key: its value, or a few words for a table of values
    replaced: tuple[str, ...] = ()  # the study's own keys that stand in place of learnt ones
    # From a back-test: the share of calls within each whole minute from 0.
    observed: tuple[float, ...] = ()
    forecast: tuple[float, ...] = ()
    tested_days: int = 0

    def error_at(self, minutes: float) -> float:
        """Forecast less observed, as a share."""
        errors = np.subtract(self.forecast, self.observed)
        return float(np.interp(minutes, np.arange(len(errors)), errors))

    @property
    def largest_error(self) -> float:
        return float(np.abs(np.subtract(self.forecast, self.observed)).max())

    def to_dict(self, standard_minutes: float) -> dict[str, Any]:
        test = None
        if self.tested_days:
            errors = {"error": self.error_at(standard_minutes), "largest_error": self.largest_error}
            test = {"days": self.tested_days} | {key: round(e, 4) for key, e in errors.items()}
        found = {"source": self.source, "taken": dict(self.taken), "replaced": list(self.replaced)}
        return found | {"backtest": test}

    def lines(self) -> list[str]:
        return [
            f"{key} = {value:.4g}" if isinstance(value, float) else f"{key}: {value}"
            for key, value in self.taken.items()
        ]


def error_sentence(provenance: Provenance | None, standard_minutes: float) -> str:
    """How far a simulated share can be trusted."""
    if provenance is None or not provenance.tested_days:
        return (
            "This forecast has not been back-tested against a call log. Its intervals are the "
            "simulation's noise alone, and the real error may be many points."
        )
    error, days = provenance.error_at(standard_minutes), provenance.tested_days
    text = (
        f"Back-tested on {days:,} day{'s' * (days > 1)} of {provenance.source}: the forecast share "
        f"within {standard_minutes:g} minutes was {100 * abs(error):.1f} points too "
        f"{'hopeful' if error > 0 else 'gloomy'}, and no share was off by more than "
        f"{100 * provenance.largest_error:.1f}. For a changed layout the error may be larger."
    )
    changed = " This study also replaces some of the settings that were tested."
    return text + changed * bool(provenance.replaced)
