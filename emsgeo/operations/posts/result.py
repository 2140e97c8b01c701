"""What a search for posts found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from emsgeo.domain.plan import Plan
from emsgeo.operations.posts.settings import PostsSettings
from emsgeo.simulation.result import SimulationResult

if TYPE_CHECKING:
    import pandas as pd


class PolicyResult(NamedTuple):
    """One way for free vehicles to wait. An overloaded service has None for its figures."""

    policy: str
    on_time: float | None
    gain: float | None  # in share on time, against staying at home
    gain_low: float | None  # the ends of its 95% interval
    gain_high: float | None
    mean_response_minutes: float | None
    moves_per_shift: float | None
    km_per_shift: float | None
    within_move_limit: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PostsResult:
    """A posting table found by a heuristic. All its simulations are on the same, unseen calls."""

    settings: PostsSettings
    plan: Plan  # with the table in force
    simulation: SimulationResult
    staying_home: SimulationResult
    coverage: SimulationResult  # each freed vehicle goes to the post that adds most
    bound_on_time: float  # no placement or move-up of these vehicles does better
    timed_out: bool

    def __repr__(self) -> str:
        return f"<PostsResult: {len(self.order)} rows>"

    @property
    def order(self) -> list[str]:
        """The posts' ids. With k vehicles free the first k are filled, and any more go home."""
        table = self.plan.posting
        assert table is not None  # nosec B101
        return [table.site_ids[post] for post in np.diff(table.wanted, axis=0).argmax(axis=1)]

    @property
    def policies(self) -> tuple[PolicyResult, ...]:
        """Staying at home, the table, and coverage move-up."""
        home, limit = self.staying_home, self.settings.max_moves_per_shift or np.inf
        runs = {"stay home": home, "posting table": self.simulation, "coverage": self.coverage}
        found = []
        for name, run in runs.items():
            gain, low, high = (
                (None,) * 3 if run.overloaded or home.overloaded else run.difference(home)
            )
            figures = run.mean_response_minutes, run.moves_per_shift, run.km_per_shift
            allowed = (run.moves_per_shift or 0) <= limit
            found.append(PolicyResult(name, run.on_time, gain, low, high, *figures, allowed))
        return tuple(found)

    @property
    def best(self) -> PolicyResult:
        """Of those within the limit on moves, the one with the highest share on time."""
        allowed = (own for own in self.policies if own.within_move_limit)
        return max(allowed, key=lambda own: own.on_time or 0)

    def to_frame(self) -> "pd.DataFrame":
        """The posts to fill for each number of free vehicles.

        Returns:
            The table that `[simulation] move_up` reads.
        """
        assert self.plan.posting is not None  # nosec B101
        return self.plan.posting.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The search's own figures, fit for JSON. The plan and the simulation have theirs.

        Returns:
            The order of the posts and the three policies, with shares from 0 to 1.
        """
        return {
            "order": self.order,
            "policies": [own._asdict() for own in self.policies],
            "best": self.best.policy,
            "bound_on_time": self.bound_on_time,
            "timed_out": self.timed_out,
        }

    def summary(self) -> str:
        """The answer in a few lines of text.

        Returns:
            The three policies, the bound, and the table's simulation.
        """
        lines = [f"posts, in the order of filling: {', '.join(self.order)}"]
        for own in self.policies:
            figures = ["overloaded" if own.on_time is None else f"{own.on_time:.1%} on time"]
            if own.moves_per_shift and own.gain is not None:
                figures += [
                    f"{100 * own.gain:+.1f} points",
                    f"{own.moves_per_shift:.1f} moves a shift",
                ]
            figures += [] if own.km_per_shift is None else [f"{own.km_per_shift:.0f} km a shift"]
            figures += [] if own.within_move_limit else ["over the limit on moves"]
            lines.append(f"{own.policy}: {', '.join(figures)}")
        lines.append(
            f"no placement or move-up of this fleet could reach over {self.bound_on_time:.1%}"
        )
        return "\n".join([*lines, "", "with the table:", self.simulation.summary()])
