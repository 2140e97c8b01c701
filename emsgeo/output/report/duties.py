"""The report's sections on a roster and on posts, and the card for dispatchers."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from emsgeo.output.report.parts import BarChart, Column, Heading, Part, ReportTable, Series
from emsgeo.output.templating import rendered
from emsgeo.output.words import counted, number, percent, points

if TYPE_CHECKING:
    from emsgeo.operations.posts.result import PostsResult
    from emsgeo.operations.roster.result import RosterResult

_POLICIES = {
    "stay home": "Stay at home",
    "posting table": "Posting table",
    "coverage": "Coverage move-up",
}


def bound_sentence(what: str, bound: float, on_time: float | None) -> str:
    gap = "" if on_time is None else f", which is {100 * max(bound - on_time, 0):.1f} points more"
    return (
        f"No {what} could reach over {percent(bound)} of calls in time{gap}. That bound imagines "
        "the free vehicles always standing in the best places, so the true best may be far lower."
    )


def roster(result: "RosterResult", labels: Mapping[str, str]) -> Iterator[Part]:
    on_duty, hours = result.simulation.by_hour.on_duty, result.vehicle_hours_per_week
    assert on_duty is not None  # nosec B101
    yield Heading("The shifts")
    text = (
        f"The roster has {hours:,.0f} vehicle-hours a week, with {number(on_duty.min())} to "
        f"{number(on_duty.max())} vehicles on duty."
    )
    if (constant := result.constant) and (saving := result.saving) is not None:
        fleet = f"{counted(constant.vehicles, 'vehicle')} round the clock"
        if result.settings.vehicle_hours_per_week:
            share = (
                "cannot keep up"
                if constant.on_time is None
                else f"reach {percent(constant.on_time)}"
            )
            text += f" Within the same hours, {fleet} {share}."
        else:
            text += (
                f" The smallest constant fleet found that meets the same targets has {fleet}, or "
                f"{constant.vehicle_hours_per_week:,.0f} hours. The roster takes "
                f"{percent(abs(saving), 0)} {'fewer' if saving >= 0 else 'more'}."
            )
    yield text
    if shares := [goal.line for goal in result.goals if not goal.is_target]:
        yield f"It was asked for {'; '.join(shares)}."
    yield bound_sentence(
        "choice of stations for these shifts", result.bound_on_time, result.simulation.on_time
    )
    rows = result.to_frame()
    yield ReportTable(
        name="shifts",
        title="Shifts, by station",
        rows=rows,
        page_rows=rows.assign(site_id=rows["site_id"].map(labels)),
        columns={
            "site_id": Column("Station"),
            "type": Column("Type"),
            "days": Column("Days"),
            "start": Column("Start"),
            "hours": Column("Hours", "g"),
            "vehicles": Column("Vehicles"),
        },
        most_rows=60,
        note="roster.csv has them in the form that a study reads.",
    )


def posts_sentence(result: "PostsResult") -> str:
    home, table, _ = result.policies
    if table.on_time is None or home.on_time is None or table.gain is None:
        return "The service cannot keep up with its calls, and no posting mends that."
    return (
        f"With the posting table, {percent(table.on_time)} of calls are reached in time, against "
        f"{percent(home.on_time)} if vehicles stay at their stations. A crew is moved "
        f"{table.moves_per_shift:.1f} times a shift."
    )


def posts(result: "PostsResult", labels: Mapping[str, str]) -> Iterator[Part]:
    rows = pd.DataFrame(result.policies)
    names, best = rows["policy"].map(_POLICIES), result.best
    yield Heading("Where free vehicles should wait")
    limit = result.settings.max_moves_per_shift
    within = f"Within the limit of {number(limit)} moves a shift, " if limit else "Of the three, "
    advice = {
        "stay home": "staying at home does best: move-up does not pay here.",
        "posting table": "the posting table does best",
        "coverage": "coverage move-up does best",
    }[best.policy]
    if best.policy != "stay home" and best.gain is not None:
        noise = "" if (best.gain_low or 0) > 0 else ", which is within the simulation's noise"
        advice += f", at {points(best.gain)}{noise}."
    yield (
        f"{within}{advice} Coverage move-up sends each vehicle that comes free to the post where "
        "it adds most, and needs software in the control room. A posting table needs only its card."
    )
    yield ReportTable(
        name="policies",
        title="Three ways to wait, on the same calls",
        rows=rows,
        page_rows=rows.assign(
            policy=names + rows["within_move_limit"].map({True: "", False: " (too many moves)"})
        ),
        columns={
            "policy": Column("Free vehicles"),
            "on_time": Column("On time", ".1%"),
            "gain": Column("Gain, points", "points"),
            "mean_response_minutes": Column("Mean response, minutes", ".1f"),
            "moves_per_shift": Column("Moves a shift", ".1f"),
            "km_per_shift": Column("Km a shift", ".0f"),
        },
        note="A move is being sent to another post than the last, whether after a job or not.",
    )
    if rows["gain"].notna().all():
        gains = (100 * rows[column][1:] for column in ("gain", "gain_low", "gain_high"))
        yield BarChart(
            title="Points gained on staying at home",
            labels=names[1:].tolist(),
            series=[Series("Gain", *gains)],
            value_label="",
            note="With 95% intervals.",
        )
    yield bound_sentence("placement or move-up of this fleet", result.bound_on_time, best.on_time)
    yield ReportTable(
        name="post_order",
        title="The posts, in the order in which they are filled",
        rows=pd.DataFrame(_card_rows(result, labels)),
        columns={"free": Column("Free vehicles"), "post": Column("Also fill")},
        most_rows=60,
        note="posts_card.html is this table to print, and posts.csv the form that a study reads.",
    )


def card(result: "PostsResult", labels: Mapping[str, str], title: str, notes: list[str]) -> str:
    rows = _card_rows(result, labels)
    spare = result.simulation.vehicles > len(rows)
    return rendered("posts_card.html", title=title, rows=rows, spare=spare, notes=notes)


def _card_rows(result: "PostsResult", labels: Mapping[str, str]) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    for free, site in enumerate(result.order, 1):
        count = result.order[:free].count(site)
        post = labels[site] + (f" ({count} vehicles)" if count > 1 else "")
        rows.append({"free": free, "post": post, "site_id": site})
    return rows
