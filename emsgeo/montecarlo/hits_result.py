"""What a Monte Carlo run found: the sites that keep being chosen, and three plans scored alike."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats, Ints
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.montecarlo.settings import MonteCarloSettings


@dataclass(frozen=True)
class DrawMean:
    """A mean over the fresh draws, with its 95% confidence interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoredLayout:
    """A layout, and how it did on draws that played no part in choosing it."""

    layout: Layout
    violations: tuple[str, ...]  # the model's rules that it breaks
    objective: DrawMean  # the weight reached in time by the station sent; for goal, its share
    share: DrawMean  # the objective as a share of covering everybody

    @property
    def feasible(self) -> bool:
        return not self.violations


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonteCarloResult:
    """Hit counts, the most-hit plan, and the feasible plan that did best on average."""

    settings: MonteCarloSettings
    plan: Plan  # the layout that is best on average, valued at the typical times
    types: tuple[str, ...]
    hits: Ints  # types × sites: draws whose plan had a vehicle of the type at the site
    site_hits: Ints  # per site: draws whose plan had any vehicle there
    mean_vehicles: Floats  # types × sites, over the solved draws
    solved_draws: int  # the rest of `settings.draws` had no feasible plan
    unproven_draws: int  # solved without a proof of optimality
    most_hit: ScoredLayout
    best_on_average: ScoredLayout
    typical: ScoredLayout  # the model's own plan, made without drawing
    gain_over_most_hit: DrawMean  # of the best on average, in share, draw by draw
    gain_over_typical: DrawMean

    def __repr__(self) -> str:
        return f"<MonteCarloResult: {self.plan.model}, {self.solved_draws:,} draws>"

    @property
    def scored(self) -> dict[str, ScoredLayout]:
        return {
            "best_on_average": self.best_on_average,
            "most_hit": self.most_hit,
            "typical": self.typical,
        }

    def hit_table(self) -> pd.DataFrame:
        """A row for each vehicle type and site that was hit, the most-hit first within a type.

        `hit_share` is the share of the solved draws. `share_of_hits` is the site's part of all
        the type's hits, and `cumulative_share` adds that up.

        Returns:
            The table, with shares from 0 to 1.
        """
        tables = []
        for kind, hits, vehicles in zip(self.types, self.hits, self.mean_vehicles, strict=True):
            sites = np.argsort(-hits, kind="stable")[: np.count_nonzero(hits)]
            columns = {
                "vehicle_type": kind,
                "site_id": [self.plan.problem.site_ids[site] for site in sites],
                "hits": hits[sites],
                "hit_share": hits[sites] / self.solved_draws,
                "share_of_hits": hits[sites] / hits.sum(),
                "cumulative_share": np.cumsum(hits[sites]) / hits.sum(),
                "mean_vehicles": vehicles[sites],
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain values, for JSON.

        Returns:
            The counts of draws, the hits, and each plan with its scores.
        """
        plans = {
            name: {
                "stations": self._stations(scored.layout),
                "feasible": scored.feasible,
                "violations": list(scored.violations),
                "objective": asdict(scored.objective),
                "share": asdict(scored.share),
            }
            for name, scored in self.scored.items()
        }
        return {
            "draws": self.settings.draws,
            "solved_draws": self.solved_draws,
            "unproven_draws": self.unproven_draws,
            "fresh_draws": self.settings.fresh_draws,
            "correlation": self.settings.correlation,
            "hits": self.hit_table().to_dict("records"),
            **plans,
            "gain_over_most_hit": asdict(self.gain_over_most_hit),
            "gain_over_typical": asdict(self.gain_over_typical),
        }

    def summary(self) -> str:
        """The three plans in a few lines of text.

        Returns:
            Each plan's stations, and its share in time with a 95% interval.
        """
        survival = self.plan.settings.get("objective") == "survival"
        measure = "chance of survival" if survival else "share in time"
        lines = [
            f"{self.plan.model}: {self.solved_draws:,} draws solved; {measure} on "
            f"{self.settings.fresh_draws:,} fresh draws, with its 95% interval"
        ]
        for name, scored in self.scored.items():
            share = scored.share
            stations = ", ".join(
                station["id"] + (f" ×{station['vehicles']}" if station["vehicles"] > 1 else "")
                for station in self._stations(scored.layout)
            )
            lines.append(
                f"{name.replace('_', ' '):<16} {share.mean:.1%} ({share.low:.1%} to "
                f"{share.high:.1%}){'' if scored.feasible else ', not feasible'}: {stations}"
            )
        lines.append(
            "These shares compare the plans. For the share of calls in time, simulate one."
        )
        return "\n".join(lines)

    def _stations(self, layout: Layout) -> list[dict[str, Any]]:
        ids, vehicles = self.plan.problem.site_ids, layout.vehicles
        stations = []
        for site in layout.stations:
            station: dict[str, Any] = {"id": ids[site], "vehicles": int(vehicles[site])}
            if layout.typed:
                counts = layout.counts[:, site].tolist()
                station["by_type"] = dict(zip(layout.types, counts, strict=True))
            stations.append(station)
        return stations
