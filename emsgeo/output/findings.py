"""Everything that one run found, and which of its figures may be set side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from emsgeo.core import progress
from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError
from emsgeo.domain.plan import Plan
from emsgeo.evaluation.busy_chance import BusyChance
from emsgeo.output.gis.road_cover import RoadCover, RoadReach, road_cover
from emsgeo.output.palette import NOTICEABLE_CHANGE
from emsgeo.output.plan_summary import LayoutSummary, PlanSummary
from emsgeo.places.masking import masked
from emsgeo.places.places import Demand, Sites, labels_of

if TYPE_CHECKING:
    from emsgeo.montecarlo.hits_result import MonteCarloResult
    from emsgeo.network import Network
    from emsgeo.operations.fleet.result import FleetResult
    from emsgeo.operations.posts.result import PostsResult
    from emsgeo.operations.roster.result import RosterResult
    from emsgeo.simulation.result import SimulationResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """A plan with the places it was made for. All the rest is optional."""

    plan: Plan
    zones: Demand
    sites: Sites
    roads: "Network | None" = None
    zone_snap_m: Floats | None = None
    site_snap_m: Floats | None = None
    today: Plan | None = None  # left out, it is the problem's own layout of today
    simulation: "SimulationResult | None" = None
    today_simulation: "SimulationResult | None" = None
    one_more: Plan | None = None  # the same model with one more station
    one_more_simulation: "SimulationResult | None" = None
    # Today's fleet better placed, and then with one more vehicle at a time.
    same_fleet: Sequence[tuple[Plan, "SimulationResult"]] = ()
    montecarlo: "MonteCarloResult | None" = None
    fleet: "FleetResult | None" = None
    roster: "RosterResult | None" = None
    posts: "PostsResult | None" = None
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()  # shown above the answer
    credits: Sequence[str] = ()

    def __post_init__(self) -> None:
        problem = self.plan.problem
        for places, ids in ((self.zones, problem.zone_ids), (self.sites, problem.site_ids)):
            if tuple(places.ids) != tuple(ids):
                raise InputError(
                    f"The plan was not made for {places.label}: their ids differ. "
                    "Give the zones, then the sites, that its problem was built from."
                )
        # Every map, report and layer is made from here, so none can show a single call.
        object.__setattr__(self, "zones", masked(self.zones))

    @property
    def located(self) -> bool:
        return self.zones.lonlat is not None and self.sites.lonlat is not None

    @property
    def reported_zones(self) -> Demand:
        """The user's own zones, where those were spread over streets for planning."""
        return self.zones.parent or self.zones

    @cached_property
    def summary(self) -> PlanSummary:
        """The figures of the plan, and of the layouts that it is set against."""
        layout = self.today.layout if self.today else self.plan.problem.today
        today = one_more = None
        if layout and layout.counts.any() and not self.judges_today:
            given = Plan.of_layout(self.plan.problem, layout)
            today = LayoutSummary("today", given, self.today_simulation)
        if self.one_more:
            one_more = LayoutSummary("one more", self.one_more, self.one_more_simulation)
        steps = tuple(LayoutSummary("same fleet", *step) for step in self.same_fleet if today)
        return PlanSummary(
            LayoutSummary("plan", self.plan, self.simulation), today, one_more, steps
        )

    @cached_property
    def mapped(self) -> dict[str, LayoutSummary]:
        """The layouts that are drawn: "today" and "same_fleet" where they are known, and "plan"."""
        summary = self.summary
        same = summary.same_fleet[0] if summary.moving_helps else None
        layouts = {"today": summary.today, "same_fleet": same, "plan": summary.own}
        return {key: layout for key, layout in layouts.items() if layout}

    @cached_property
    def busy(self) -> dict[str, BusyChance]:
        """For those of `mapped` that were simulated, the chance with busy vehicles allowed for."""
        return {
            key: BusyChance.of(layout.plan, layout.simulation)
            for key, layout in self.mapped.items()
            if layout.simulation and layout.plan.sizes_fleet
        }

    def change_allows_for_busy(self, key: str = "plan") -> bool:
        """Whether this layout of `mapped` and today's were simulated under the same rules.

        Args:
            key: The layout's name in `mapped`.

        Returns:
            True if `zone_change` allows for busy vehicles.
        """
        return {key, "today"} <= self.busy.keys() and not self.mapped[key].plan.users_travel

    def zone_change(self, key: str = "plan") -> Floats:
        """Each zone's gain on today in the chance of arrival in time, by the best measure.

        Args:
            key: The layout's name in `mapped`.

        Returns:
            A difference of chances, from -1 to 1, for each zone.
        """
        if self.change_allows_for_busy(key):
            return self.busy[key].zones - self.busy["today"].zones
        own = self.mapped[key].best
        return own.zone_probability - (self.before or own).zone_probability

    @property
    def after(self) -> Plan:
        """The plan's layout with every zone served from its best station."""
        return self.summary.own.best

    @property
    def before(self) -> Plan | None:
        """Today's layout on the same footing as `after`, if there is one to compare with."""
        return self.summary.today.plan if self.summary.today else None

    @cached_property
    def judges_today(self) -> bool:
        """Whether the "plan" is just today's layout."""
        layout = self.today.layout if self.today else self.plan.problem.today
        return (
            layout is not None
            and self.plan.method == "given"
            and not (self.plan.roster or self.plan.posting)
            and np.array_equal(layout.counts, self.plan.layout.counts)
        )

    @property
    def gains_and_losses(self) -> tuple[Bools, Bools]:
        """The zones whose chance of arrival in time rises noticeably, and those where it falls."""
        change = self.zone_change()
        return change >= NOTICEABLE_CHANGE, change < -NOTICEABLE_CHANGE

    @property
    def fleet_simulation(self) -> "SimulationResult | None":
        """The simulation, unless it ran on placeholder vehicles."""
        return self.simulation if self.plan.sizes_fleet else None

    @property
    def simulated(self) -> "SimulationResult | None":
        """The plan's simulation, if its averages describe a real service."""
        return self.summary.own.steady

    @property
    def simulated_today(self) -> "SimulationResult | None":
        return self.summary.comparable(self.summary.today)

    @property
    def simulated_one_more(self) -> "SimulationResult | None":
        return self.summary.comparable(self.summary.one_more)

    @property
    def roads_after(self) -> RoadReach | None:
        return self.on_roads.reach["plan"] if self.on_roads else None

    @property
    def roads_before(self) -> RoadReach | None:
        return self.on_roads.reach.get("today") if self.on_roads else None

    @cached_property
    def on_roads(self) -> RoadCover | None:
        """How the layouts of `mapped` reach the roads."""
        if self.roads is None or self.sites.lonlat is None:
            return None
        plans = {key: layout.plan for key, layout in self.mapped.items()}
        with progress.listening(None):  # The study's own routing has been announced already.
            return road_cover(self.roads, self.sites.lonlat, plans, self.busy)

    @cached_property
    def site_labels(self) -> list[str]:
        return labels_of(self.sites)

    @cached_property
    def qualifiers(self) -> list[str]:
        """The class and vehicle-type names that may end a model's field names."""
        classes = [call_class.name for call_class in self.plan.problem.classes]
        return [*classes, *self.plan.layout.types]
