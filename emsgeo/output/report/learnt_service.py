"""The parts of a report that show the service as a calibration has learnt it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from emsgeo.calibration.learnt import LearntClass, LearntService
from emsgeo.output.report.parts import Column, Heading, LineChart, Part, ReportTable, Series
from emsgeo.travel.delays import Step, quantile_table, rows_by_hour
from emsgeo.travel.tabled import SHARES


def service_parts(service: LearntService | None) -> Iterator[Part]:
    if service is None:
        return
    yield Heading("The service as learnt")
    yield from _classes(service)
    if service.on_duty:
        yield through_the_day("Vehicles on duty", np.array(service.on_duty))
    if service.hourly_speeds:
        yield through_the_day("Speed, as a multiple of the usual", np.array(service.hourly_speeds))
    if service.roster and (roster := service.shifts()):
        yield ReportTable(name="roster", title="The roster", rows=roster.to_frame(), most_rows=0)
        yield (
            f"The roster comes to {roster.vehicle_hours_per_week:,.0f} vehicle hours a week at "
            f"{len(service.roster)} sites. It is in tables/roster.csv: correct it, and name it as "
            "roster under [simulation]."
        )
    if service.availability:
        rows = [
            (rule.sites[0], " ".join(rule.classes) or "any other", rule.share)
            for rule in service.availability
        ]
        yield ReportTable(
            name="passed_over",
            title="Stations that are passed over, though a vehicle seems free there",
            rows=pd.DataFrame(rows, columns=["site_id", "class", "share"]),
            columns={
                "site_id": Column("Station"),
                "class": Column("Class of call"),
                "share": Column("Time for which a vehicle can be sent", ".0%", bar=True),
            },
            note="Such vehicles are reserved, part-time or on other work. Forecasts keep this "
            "practice; availability = [] under [simulation] drops it.",
        )


def through_the_day(title: str, by_hour_of_week: np.ndarray) -> LineChart:
    by_day = by_hour_of_week.reshape(7, 24)
    return LineChart(
        title=title,
        x=np.arange(24),
        series=[
            Series("Monday to Friday", by_day[:5].mean(axis=0)),
            Series("Saturday and Sunday", by_day[5:].mean(axis=0)),
        ],
        x_label="Hour",
        y_label="",
        from_zero=True,
    )


def _classes(service: LearntService) -> Iterator[Part]:
    def medians(own: LearntClass, step: Step) -> Iterator[tuple[str, float]]:
        rows = rows_by_hour(service.delays, step, own.name)
        for period, hour in (("day", 12), ("night", 3)):
            if rows[hour] >= 0:
                table = quantile_table(service.delays[rows[hour]])
                yield f"{step}_by_{period}", float(np.interp(0.5, SHARES, table))

    rows = [
        {"class": own.name or "All calls", "share": own.share}
        | dict(medians(own, "call_handling"))
        | dict(medians(own, "turnout"))
        | ({"speed_factor": own.speed_factor} if own.spread_quantiles else {})
        | (own.job.model_dump() if own.job else {})
        for own in service.classes
    ]
    columns = {"class": Column("Class"), "share": Column("Of all calls", ".0%")}
    for step, label in (("call_handling", "Call handling"), ("turnout", "Turnout")):
        columns |= {f"{step}_by_{at}": Column(f"{label}, {at}", ".1f") for at in ("day", "night")}
    columns |= {"speed_factor": Column("Relative speed", ".2f")}
    if any(own.job and own.job.transport_share for own in service.classes):
        columns["scene_minutes"] = Column("On scene", ".0f")
        columns["transport_share"] = Column("Taken to hospital", ".0%")
        columns["handover_minutes"] = Column("Handover", ".0f")
    else:
        columns["after_arrival_minutes"] = Column("From arrival until free", ".0f")
    yield ReportTable(
        name="learnt_classes",
        title="Each class, the most urgent first",
        rows=pd.DataFrame(rows),
        columns=columns,
        note="In minutes: medians before setting off, and means after arrival. Night is from "
        "{:02}:00 to {:02}:00. Further vehicles count in the time on scene, and a drive past the "
        "nearest hospital in the handover.".format(*service.night),
    )
