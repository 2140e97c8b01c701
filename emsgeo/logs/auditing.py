"""How a service performed, from its call log alone: the figures of a "standards of cover"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.privacy import FEWEST_IN_GROUP, OTHERS, pooled
from emsgeo.domain.targets import Target
from emsgeo.logs import audit_tables as tabled
from emsgeo.logs.call_log import CallLog, has_times_of_day
from emsgeo.logs.duty import duty_of
from emsgeo.logs.responses import Responses, responses_of, unrounded
from emsgeo.logs.zones import zones_of_calls
from emsgeo.places.places import Demand, Sites
from emsgeo.readers.globe import LocalPlane

_ALL = "All calls"
_STEP_WORDS = {"call_handling": "call handling", "call_to_en_route": "call to setting off"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Audit:
    """What a call log says of a service's performance. It holds nothing about any one call.

    Attributes:
        source: The log's name.
        targets: Those that it was judged by.
        figures: The main numbers by name: minutes, or shares from 0 to 1.
        tables: Every table by name. One is absent where the log lacks its columns.
        faults: Sentences about the log's own quality.
        methods: How some figures were arrived at, by the name of their table.
    """

    source: str
    targets: tuple[Target, ...]
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    faults: tuple[str, ...]
    methods: dict[str, str]

    def __repr__(self) -> str:
        return f"<Audit: {self.figures['calls']:,} calls from {self.source}>"

    def to_dict(self) -> dict[str, Any]:
        """The main figures as plain values.

        Returns:
            The figures, each target's result and the faults.
        """
        results = self.tables.get("targets", pd.DataFrame()).to_dict("records")
        return self.figures | {"targets": results, "faults": list(self.faults)}

    def verdict(self) -> str:
        """The main finding in words.

        Returns:
            A sentence or two.
        """
        found, judged = self.figures, self.to_dict()["targets"]
        if "response_p90" not in found:
            return (
                f"The service had {found['calls_per_day']:,.1f} calls a day. The log has no times "
                "of arrival, so it gives no response times."
            )
        met = f" Targets met: {sum(row['met'] for row in judged)} of {len(judged)}."
        return (
            f"Half of the calls were reached within {found['response_median']:.1f} minutes, and "
            f"nine in ten within {found['response_p90']:.1f}.{met * (len(judged) > 1)}"
        )

    def summary(self) -> str:
        """The findings in words.

        Returns:
            A few lines of text.
        """
        found = self.figures
        lines = [f"{self.source}: {found['calls']:,} calls, {found['calls_per_day']:,.1f} a day"]
        lines += [
            f"{_STEP_WORDS.get(step, step)}: median {found[f'{step}_median']:.1f} minutes, 90th "
            f"percentile {found[f'{step}_p90']:.1f}"
            for step in tabled.STEPS
            if f"{step}_median" in found
        ]
        for row in self.to_dict()["targets"]:
            verdict = "met" if row["met"] else "not met"
            lines.append(f"{row['target']}: {verdict}, with {self.achieved(row)}")
        if "utilisation" in found:
            lines.append(f"unit hour utilisation: {found['utilisation']:.2f}")
        return "\n".join([*lines, *self.faults])

    def achieved(self, row: Any, column: str = "achieved") -> str:
        """What a target achieved, in its own unit.

        Args:
            row: A row of one of the tables of targets.
            column: The one that holds the value.

        Returns:
            A percentage, or minutes.
        """
        share = any(one.share and one.describe() == row["target"] for one in self.targets)
        return f"{row[column]:.1%}" if share else f"{row[column]:.1f} min"


def audit(
    log: CallLog,
    targets: Sequence[Target] = (),
    *,
    standard_minutes: float = 8.0,
    zones: Demand | None = None,
    sites: Sites | None = None,
    on_duty: Floats | None = None,
) -> Audit:
    """Measure a service's demand, response times and workload from its log.

    Args:
        log: From `read_call_log`.
        targets: What the service is held to.
        standard_minutes: Without targets, 90% of calls are to be reached within this time.
        zones: Zones with districts, for a log that names none.
        sites: The stations. The nearest is first due, unless the log says which is.
        on_duty: Vehicles on duty in each of the week's 168 hours, from Monday. By default they
            are inferred from the units' activity.

    Returns:
        The figures and tables.
    """
    if len(log) < FEWEST_IN_GROUP:
        raise InputError(
            f"{log.label} has {len(log)} usable calls, and an audit needs at least "
            f"{FEWEST_IN_GROUP}. Export a longer period, or loosen keep."
        )
    responses = responses_of(log)
    calls = responses.as_measured().assign(district=districts_of(responses, zones))
    days, timed = calls["day"], has_times_of_day(log)
    calls["hour"] = calls["hour"].where(pd.Series(timed, calls.index))
    result = Audit(
        source=log.label,
        targets=tuple(targets) or (Target(share=0.9, minutes=standard_minutes),),
        figures={
            "calls": len(log),
            "first_day": str(days.min().date()),
            "last_day": str(days.max().date()),
            "calls_per_day": round(24 * len(log) / log.hours, 2),
        },
        tables={},
        faults=(*responses.gaps(), *responses.faults()),
        methods={},
    )
    if timed:
        result.tables["calls_by_hour"] = tabled.by_hour_and_weekday(responses).reset_index()
    _add_times(result, calls)
    if not targets:
        result.methods["targets"] = (
            "No target was given, so this is a common one. Set your own under [[targets]]."
        )
    if responses.is_rounded("received", "on_scene") and "targets" in result.tables:
        clocks = ("response", "from_dispatch", "travel")
        exact = calls.assign(**{clock: unrounded(calls[clock].to_numpy()) for clock in clocks})
        result.tables["targets"]["allowing_for_rounding"] = tabled.targets_by(
            result.targets, exact, pd.Series(_ALL, calls.index)
        )["achieved"]
    if timed:
        _add_workload(result, responses, on_duty)
    _add_hospital(result, calls)
    _add_places(result, responses, calls, sites)
    _add_faults(result, responses)
    return result


def districts_of(responses: Responses, zones: Demand | None) -> pd.Series:
    """Each call's district: that of its zone where the zones have any, else the log's own."""
    if zones is None or zones.districts is None or np.isnan(responses.log.lonlat).all():
        return responses.calls["district"]
    return pd.Series(np.array([*zones.districts, ""])[zones_of_calls(responses.log, zones)])


def _add_times(result: Audit, calls: pd.DataFrame) -> None:
    everything = pd.Series(_ALL, calls.index, name="group")
    overall = tabled.percentiles(calls, everything)
    result.figures.update(overall.iloc[0].drop("calls").dropna().to_dict())
    result.tables["times"] = overall.reset_index()
    months = np.datetime_as_string(calls["day"].to_numpy().astype("datetime64[M]"))
    groups = {
        "class": pooled(calls["call_class"]),
        "district": pooled(calls["district"]),
        "station": pooled(calls["station"]),
        "month": pd.Series(months, dtype="str"),
        "hour": calls["hour"] % 24,
    }
    groups = {name: by.rename(name) for name, by in groups.items() if by.notna().any()}
    for name, by in groups.items():
        result.tables[f"times_by_{name}"] = tabled.percentiles(calls, by).reset_index()
    if calls["response"].count() < FEWEST_IN_GROUP:
        return
    for target in result.targets:
        for column, names in (("call_class", target.classes), ("district", target.districts)):
            if unknown := sorted(set(names) - set(calls[column].unique())):
                known = pooled(calls[column]).dropna().unique()
                raise InputError(
                    f'The target "{target.describe()}" names {listed(unknown)}, which no call in '
                    f"{result.source} has. It has: {listed(sorted(known), most=30) or 'none'}."
                )
    judged = tabled.targets_by(result.targets, calls, everything)
    result.tables["targets"] = judged.drop(columns="group")
    for name in groups.keys() & {"class", "district", "month", "station"}:
        result.tables[f"targets_by_{name}"] = tabled.targets_by(result.targets, calls, groups[name])
    minutes = np.arange(int(np.clip(calls["response"].quantile(0.98), 15, 120)) + 2)
    curves = {"minutes": minutes}
    for name, own in [
        (_ALL, calls["response"]),
        *calls["response"].groupby(groups.get("class", {})),
    ]:
        if len(times := np.sort(own.dropna())) >= FEWEST_IN_GROUP:
            label = _ALL if name == _ALL else f"Class {name}"
            curves[label] = np.round(np.searchsorted(times, minutes, "right") / len(times), 4)
    result.tables["response_curve"] = pd.DataFrame(curves)


def _add_workload(result: Audit, responses: Responses, on_duty: Floats | None) -> None:
    jobs = responses.jobs
    if ((jobs["end"] > jobs["start"]) & (jobs["call"] >= 0)).sum() < FEWEST_IN_GROUP:
        return
    duty = duty_of(responses)
    result.tables["simultaneous"] = tabled.simultaneous(responses).reset_index()
    load = tabled.load_by_hour(responses, duty, on_duty)
    if "on_duty" in load:
        result.figures["utilisation"] = round(load["busy"].sum() / load["on_duty"].sum(), 4)
        load["utilisation"] = (load["busy"] / load["on_duty"]).round(4)
    result.tables["load_by_hour"] = load.reset_index()
    if duty is not None:
        result.tables["load_by_unit"] = tabled.load_by_unit(duty).reset_index()
        result.methods["load_by_unit"] = (
            "Hours on duty are inferred from each unit's activity, over the last 26 weeks at most. "
            "Quiet hours can be missed, so the utilisation may be overstated."
        )
    result.methods["load_by_hour"] = (
        "Vehicles on duty are those of the study."
        if on_duty is not None
        else result.methods.get(
            "load_by_unit",
            "The log does not name the vehicles, so it cannot tell how many were on duty. For "
            "the utilisation, give the study a roster or each site's vehicles.",
        )
    )


def _add_hospital(result: Audit, calls: pd.DataFrame) -> None:
    handover = calls["handover"].dropna()
    if len(handover) < FEWEST_IN_GROUP:
        return
    result.figures.update(
        transport_share=round(calls["transported"].mean(), 4),
        handover_median=round(handover.median(), 2),
        handover_p90=round(handover.quantile(0.9), 2),
        handover_over_30=round((handover > 30).mean(), 4),
        handover_hours_over_30=round((handover - 30).clip(lower=0).sum() / 60, 1),
    )
    steps, carried = ("scene", "to_hospital", "handover"), calls[calls["transported"]]
    classes = pooled(carried["call_class"]).fillna(_ALL).rename("class")
    for name, by in (("class", classes), ("hour", carried["hour"] % 24)):
        result.tables[f"hospital_by_{name}"] = tabled.percentiles(carried, by, steps).reset_index()


def _add_places(
    result: Audit, responses: Responses, calls: pd.DataFrame, sites: Sites | None
) -> None:
    log, cell = responses.log, None
    placed = np.isfinite(log.lonlat[:, 0])
    if placed.sum() >= FEWEST_IN_GROUP:
        table, cell, km = tabled.map_cells(calls, log.lonlat)
        table.insert(
            1, "calls_per_km2_a_month", (table["calls"] / km**2 * 730 / log.hours).round(1)
        )
        districts = pooled(calls["district"]).replace(OTHERS, None)
        usual = pd.DataFrame({"cell": cell, "district": districts}).value_counts().reset_index()
        usual = usual[usual["count"] >= FEWEST_IN_GROUP].drop_duplicates("cell")
        table["district"] = usual.set_index("cell")["district"]
        if len(table):
            result.tables["map_cells"] = table.reset_index(drop=True)
            result.figures["cell_km"] = km
            result.methods["map_cells"] = (
                f"Squares of {km:g} km. Those with fewer than {FEWEST_IN_GROUP} calls are left "
                f"blank, and hold {1 - table['calls'].sum() / placed.sum():.0%} of the calls."
            )
    sent = _plain_ids(calls["station"])
    if sent.count() < FEWEST_IN_GROUP:
        return
    if log.first_due is not None:
        due, rule = _plain_ids(pd.Series(log.first_due)), "the one that the log names"
    elif sites is not None and sites.lonlat is not None and cell is not None:
        due, rule = _nearest(log, sites, sent), "the nearest in a straight line"
    elif cell is not None:
        pairs = pd.DataFrame({"cell": cell, "sent": sent}).value_counts().reset_index()
        due = cell.map(pairs.drop_duplicates("cell").set_index("cell")["sent"])
        rule = "the one that answers most calls in that square of the map"
    else:
        return
    known = calls.assign(own=sent == due)[sent.notna() & due.notna()]
    if len(known) < FEWEST_IN_GROUP:
        return
    areas = pooled(due[known.index].str.upper()).rename("first_due")
    table = tabled.percentiles(known, areas, [])
    table["answered_share"] = known["own"].groupby(areas).mean().round(4)
    for name, own in (("first_due", known["own"]), ("other", ~known["own"])):
        times = tabled.percentiles(known[own], areas, ["response"])
        table[f"{name}_response_p90"] = times.get("response_p90")
    result.tables["first_due"] = table.reset_index()
    result.figures["first_due_share"] = round(known["own"].mean(), 4)
    result.methods["first_due"] = f"The first-due station is taken to be {rule}."


def _plain_ids(ids: pd.Series) -> pd.Series:
    return ids.str.casefold().str.replace(r"^0+(?=.)", "", regex=True).replace("", None)


def _nearest(log: CallLog, sites: Sites, sent: pd.Series) -> pd.Series:
    """Each call's nearest station, among the sites that ever answer; none if `sent` is no site."""
    assert sites.lonlat is not None  # nosec B101
    ids = _plain_ids(pd.Series(sites.ids, dtype="str"))
    used = np.flatnonzero(ids.isin(sent.dropna().unique()))
    plane = LocalPlane.around(sites.lonlat)
    xy = plane.metres(log.lonlat)
    placed = np.flatnonzero(np.isfinite(xy).all(axis=1) & sent.isin(ids[used]))
    nearest = KDTree(plane.metres(sites.lonlat)[used]).query(xy[placed])[1]
    return pd.Series(ids.to_numpy()[used[nearest]], placed, dtype="str").reindex(sent.index)


def _add_faults(result: Audit, responses: Responses) -> None:
    log, calls = responses.log, responses.calls
    counts = {
        "Calls with no position": np.isnan(log.lonlat[:, 0]).sum(),
        "Calls with no time of the call": responses.undated,
        "Calls with no recorded arrival": calls["on_scene"].isna().sum(),
        "Calls whose vehicle left within a minute of arriving": calls["left_at_once"].sum(),
        "Calls reached within 20 seconds of setting off": (calls["travel"] < 1 / 3).sum(),
        "Calls with a step too long to be real": responses.absurd,
    }
    rows = [(fault, int(count), count / len(log)) for fault, count in counts.items() if count]
    rows += [
        (f"Rows left out of {purpose}: {reason}", count, count / log.rows)
        for (purpose, reason), count in log.dropped.items()
        if purpose != "travel"
    ]
    if has_times_of_day(log) and (silent := tabled.silent_hours(responses)):
        rows.append(("Hours with no calls where many were due", round(silent), silent / log.hours))
    result.tables["faults"] = pd.DataFrame(rows, columns=["fault", "count", "share"]).round(4)
    result.tables["columns"] = pd.DataFrame(log.columns.items(), columns=["setting", "column"])
