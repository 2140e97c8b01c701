"""Keys that other settings leave without effect, and the reason to give for each."""

from collections.abc import Iterator

from emsgeo.places.raster import is_raster
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.learning import MATRIX_KEYS
from emsgeo.study.settings.schema import Study

# Patterns of keys, and why they are idle. No reason is given where that is no surprise, or where
# another notice says it.
Idle = tuple[str, str]

_SOLVING = ("run", "montecarlo", "alternatives", "closures", "sweep")
_JUDGING = ("evaluate", "compare")
_SPREAD = "travel.spread_factor travel.spread_cap"
_JOB = (
    "service.busy_* service.scene_* service.travel_factor demand.busy_minutes classes.* "
    "simulation.hospitals simulation.transport_share simulation.handover_* "
    "simulation.dispatch_from_road"
)
_SIMULATED = (
    "simulation.calls simulation.when_all_busy simulation.seed simulation.warm_up_share "
    "simulation.replay simulation.break_* simulation.availability simulation.move_up "
    "simulation.posts simulation.periods simulation.call_table *.hourly_* targets.* "
    "classes.diverts_from study.same_fleet"
)


def idle_keys(pipeline: Pipeline, command: str) -> Iterator[Idle]:
    """For a command that has done its work. The first reason that names a key counts."""
    yield from _of_the_inputs(pipeline, command)
    yield from _of_the_service(pipeline.study, command)
    if command in (*_SOLVING, *_JUDGING, "fleet", "roster", "posts"):
        yield from _of_the_work(pipeline, command)


def _of_the_inputs(pipeline: Pipeline, command: str) -> Iterator[Idle]:
    study, demand = pipeline.study, pipeline.study.demand
    if not study.travel.matrix:
        yield MATRIX_KEYS, "there is no travel.matrix"
    if not study.names_roads:
        on_roads = "*.max_snap_metres travel.acceleration_kmh_per_minute travel.link_*"
        yield f"network.* {on_roads}", "the study has no roads"
    if study.network.source:
        downloads = "network.margin_km network.radius_km network.refresh network.*_url"
        yield downloads, "the roads are read from a file, not downloaded"
    if demand.source:
        yield "network.buildings demand.grid_weight", "the zones have weights of their own"
    if str(study.network.source).lower().endswith((".shp", ".gpkg", ".geojson", ".graphml")):
        yield "network.buildings", "a layer of roads has no buildings"
    for name in ("network", "demand", "sites", "today"):
        source = str(getattr(study, name).source).lower()
        if source.endswith((".gpkg", ".parquet", ".xlsx", ".pbf")):
            yield f"{name}.encoding", "the file's format fixes its encoding"
    raster = demand.source and is_raster(demand.source)
    if zones_given := demand.source and not (demand.spread or raster):
        yield "demand.max_zones", "the zones are given, and not spread"
    if not raster:
        yield "demand.raster_values demand.band", "the demand is no raster"
    if not demand.source:
        yield "demand.spread demand.encoding demand.decimal", "the zones are made, not read"
    if not (demand.source or study.simulation.replay):
        yield "demand.confidential", "the study reads no calls"
    if not study.sites.source:
        yield "sites.encoding sites.decimal", "[sites] has no source"
    sites_given = study.sites.source and not study.sites.candidates
    if command == "zones" and zones_given:
        yield "network.*", ""
    if command == "sites" and sites_given:
        yield "network.* demand.*", ""
    if command == "matrix" and zones_given and sites_given:
        yield "demand.weight", ""
    if not study.today.source:
        yield "today.*", "[today] has no source"
    if sites_given or not (pipeline.roads and pipeline.roads.stations):
        yield "sites.osm_stations", "no site is made from OpenStreetMap's stations"


def _of_the_service(study: Study, command: str) -> Iterator[Idle]:
    steps = [served.has_steps for served in study.class_services]
    transports = study.simulation.transport_share or any(c.transport_share for c in study.classes)
    routine = transports or study.leaves_posts or study.simulation.move_up != "none"
    routine = routine or not all(call_class.siren for call_class in study.classes)
    if study.travel.distribution == "fixed":
        yield f"travel.cv travel.sd_minutes travel.link_* {_SPREAD}", 'the distribution is "fixed"'
    if study.travel.has_own_spread:
        yield _SPREAD, "the study has a spread of its own"
    if command in (*_SOLVING, *_JUDGING) and not (routine or study.model.needs_zone_times):
        yield "travel.demand_matrix", "nothing here needs the times between zones"
    if command in (*_SOLVING, *_JUDGING, "fleet", "roster") and not routine:
        reason = "no vehicle drives without a siren: no class is routine, and jobs have no steps"
        yield "travel.routine_speed_factor", reason
    if all(steps):
        yield "service.busy_* service.travel_factor classes.busy_*", ""
    if not any(steps):
        yield "*.scene_cv", ""
    if command in (*_SOLVING, *_JUDGING, "fleet", "roster", "posts") and not transports:
        yield "simulation.handover_cv classes.handover_minutes", "no call goes on to a hospital"
    if not study.simulation.break_minutes:
        yield "simulation.break_after_hours", "there is no break_minutes"


def _of_the_work(pipeline: Pipeline, command: str) -> Iterator[Idle]:
    if pipeline.study.simulation.call_table and pipeline.withholds_calls:
        remedy = "to write it all the same, set confidential = false under [demand]"
        yield "simulation.call_table", f"it would show single calls of the log; {remedy}"
    study, sweeps_fleet = pipeline.study, pipeline.study.sweep.setting.startswith("fleet.")
    unbudgeted = getattr(study.model, "budget", None) is None and not sweeps_fleet
    if command == "evaluate" and not study.evaluate.plan:
        yield "*.cost", "there is no plan to set against today"
    if command in ("run", "montecarlo") and unbudgeted and pipeline.sites.today is None:
        yield "*.cost", "there is no budget, and no layout of today to compare with"
    if command in ("alternatives", "sweep") and unbudgeted:
        yield "*.cost", "there is no budget"
    unsimulated = "simulation" not in pipeline.seconds and not sweeps_fleet
    if command in (*_SOLVING, *_JUDGING) and unsimulated:
        takes = "a fleet, a call rate and simulation.enabled"
        yield _SIMULATED, f"nothing was simulated, which takes {takes}"
    if command in _JUDGING and unsimulated:
        yield _JOB, "nothing was simulated"
    if not pipeline.has_calls:
        yield "study.demand_factor", "there is no call rate"
    if command in _JUDGING and study.simulation.replay and not unsimulated:
        remedy = "To change their number, set demand_factor"
        yield "demand.calls_per_hour", f"the replayed log gives the simulated calls. {remedy}"
    if command in _SOLVING and not study.model.uses_classes:
        yield "classes.weight classes.max_wait_minutes", "the model does not plan by class"
    if study.model.name == "mqmalp":
        yield "classes.max_wait_minutes", "the model sets no limit on waiting"
    if pipeline.sites.today is None:
        yield "study.same_fleet", "today's vehicles are not known"
    if command == "sweep" and sweeps_fleet:
        yield "model.*", "the sweep is of the fleet search"
    if command == "sweep" and not sweeps_fleet:
        yield "fleet.*", "the sweep varies no key of [fleet]"
    if not study.output.tiles:
        yield "output.tiles_attribution", "there are no tiles"
    if pipeline.zones.lonlat is None and pipeline.sites.lonlat is None:
        reason = "zones and sites without coordinates have no map or layers"
        yield "output.tiles output.formats", reason
