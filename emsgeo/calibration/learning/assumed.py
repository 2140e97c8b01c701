"""In words: what a calibration assumed where its log could not tell."""

from collections.abc import Iterator

from emsgeo.calibration.learning.log_evidence import Evidence
from emsgeo.calibration.learning.reconciling import FEWEST_JOURNEYS, Reconciled
from emsgeo.calibration.stored import Calibration
from emsgeo.calibration.trials import Region
from emsgeo.logs.call_log import has_times_of_day

_ROSTERS = {
    "study": "The vehicles on duty are the study's own.",
    "units": "The roster is inferred from each unit's activity. That is a lower bound, since a "
    "crew with no calls leaves no trace. Your own roster under [simulation] replaces it.",
    "overlaps": "The log does not name its vehicles, so the roster is just enough for the jobs "
    "that run at once. Forecasts for another number of vehicles are rough until you give your "
    "own, as vehicles under [sites] or a roster under [simulation].",
    "": "The log does not show how many vehicles are on duty, so speeds were not tried in "
    "simulation. Give vehicles under [sites], or a roster under [simulation].",
}


def assumptions(
    evidence: Evidence, found: Calibration, region: Region, tried: Reconciled | None
) -> Iterator[tuple[str, str]]:
    """Each has a subject and a sentence or two."""
    log, calls, service = evidence.responses.log, evidence.calls, found.service
    assert service is not None  # nosec B101
    if len(evidence.names) > 1 and not (region.class_order or log.settings.classes):
        order = ", ".join(evidence.names)
        yield "Classes", f"By how quickly they are served, the order of urgency is: {order}."
    if not calls["call_handling"].any():
        yield (
            "Call handling",
            "The log does not show it, so forecasts leave it out. To count from the call, set "
            "delay_minutes under [travel].",
        )
    if "en_route" not in log.columns and "dispatched" in log.columns:
        yield "Turnout", "The log has no time of setting off, so turnout counts as drive time."
    if evidence.responses.drops_late:
        text = 'Journeys at whose end "on scene" seems pressed late are left out of the speeds'
        yield "Arrival", f"{text}, so forecasts are of true arrivals and are better than the log."
    if service.main.job is None:
        yield "Jobs", "The log does not say when vehicles are free again; a study's own times hold."
    elif not calls["transported"].any():
        yield (
            "Transport",
            "The log shows no transports, so any time at hospital counts as on scene.",
        )
    elif not region.settings.hospitals:
        text = "No hospitals were given, so transport counts as time on scene, and vehicles"
        yield "Transport", f"{text} become free there. Set hospitals under [simulation]."
    if not service.dispatch_from_road:
        yield (
            "Dispatch",
            "Vehicles seem to be sent only once they are back at their stations.",
        )
    if tried is None:
        lacking = "drive times, zones and sites" if has_times_of_day(log) else "times of day"
        text = f"Without {lacking} the service was not simulated, so"
        yield "Roster", f"{text} it has no roster, and no speeds by class or hour."
        return
    yield "Roster", _ROSTERS[tried.roster_from]
    if tried.added_hours:
        text = f"{tried.added_hours:,.0f} vehicle hours a week were added to it, because calls"
        yield "Roster", f"{text} would otherwise wait longer for a vehicle than they do in the log."
    if tried.placed_share > 0.02:
        text = f"The log gives no post for {tried.placed_share:.0%} of the vehicle hours. Those"
        yield "Posts", f"{text} vehicles were placed at the sites where they cover most calls."
    if tried.unexplained_wait > 0.05:
        text = "At busy moments calls are held for longer than the simulated queue explains, by"
        yield (
            "Waiting",
            f"{text} {tried.unexplained_wait:.1f} minutes a call. That counts as call handling.",
        )
    if tried.surplus_wait > 0.05:
        text = f"Simulated calls wait {tried.surplus_wait:.1f} minutes longer for a vehicle than"
        yield "Waiting", f"{text} those in the log, so forecasts are too gloomy. Check the roster."
    if calls["travel"].count() < FEWEST_JOURNEYS:
        yield "Speed", "The log has too few journeys with both times, so the default speeds hold."
    elif tried.roster_from and (found.travel is None or abs(service.pace - 1) > 0.1):
        basis = "the default" if region.roads else "the matrix's"
        basis = "those fitted from the stations" if found.travel else basis
        yield (
            "Speed",
            f"For simulated journeys to last as long as the log's, speeds were set to "
            f"{service.pace:.2f} times {basis}. That also stands for whatever the log does not "
            "show of where vehicles set off, so forecasts for moved stations are less sure.",
        )
