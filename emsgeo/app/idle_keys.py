"""Keys that other settings leave without effect, and the reason to give for each."""

from collections.abc import Callable
from dataclasses import dataclass

from emsgeo.places.raster import is_raster
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.learning import MATRIX_KEYS

JOB_KEYS = (
    "service.busy_* service.scene_* service.travel_factor demand.busy_minutes "
    "simulation.hospitals simulation.transport_share simulation.handover_* "
    "simulation.dispatch_from_road"
)
_SOLVING = "run montecarlo alternatives closures sweep"
_UNICODE = (".gpkg", ".parquet", ".xlsx", ".pbf")
_JUDGING = "evaluate compare"


@dataclass(frozen=True)
class Idle:
    """Keys that have no effect `when` something holds, in these `commands` or else in all."""

    keys: str
    reason: str
    when: Callable[[Pipeline], object]
    commands: str = ""
    warns: bool = True  # False where that is no surprise, or another warning says it


def _unsimulated(pipeline: Pipeline) -> bool:
    return "simulation" not in pipeline.seconds and not _sweeps_fleet(pipeline)


def _sweeps_fleet(pipeline: Pipeline) -> bool:
    return pipeline.study.sweep.setting.startswith("fleet.")


def _unbudgeted(pipeline: Pipeline) -> bool:
    return getattr(pipeline.study.model, "budget", None) is None and not _sweeps_fleet(pipeline)


def _stepped(pipeline: Pipeline) -> list[bool]:
    """For each class, whether its job is played step by step."""
    return [served.has_steps for served in pipeline.study.class_services]


def _transports(pipeline: Pipeline) -> bool:
    by_class = any(own.transport_share for own in pipeline.study.classes)
    return by_class or pipeline.study.simulation.transport_share > 0


def _drives_without_siren(pipeline: Pipeline) -> bool:
    routine = any(not own.siren or own.diverts_from for own in pipeline.study.classes)
    moves = pipeline.study.simulation.move_up != "none"
    return routine or moves or _transports(pipeline) or any(_stepped(pipeline))


def _ends_in(section: str, *suffixes: str) -> Callable[[Pipeline], bool]:
    return lambda pipeline: str(getattr(pipeline.study, section).source).lower().endswith(suffixes)


def _from_raster(pipeline: Pipeline) -> bool:
    return pipeline.study.demand.source is not None and is_raster(pipeline.study.demand.source)


def _zones_as_given(pipeline: Pipeline) -> bool:
    demand = pipeline.study.demand
    return bool(demand.source and not (demand.spread or _from_raster(pipeline)))


def _sites_as_given(pipeline: Pipeline) -> bool:
    return bool(pipeline.study.sites.source and not pipeline.study.sites.candidates)


def _no_stations_mapped(pipeline: Pipeline) -> bool:
    return _sites_as_given(pipeline) or not (pipeline.roads and pipeline.roads.stations)


def _no_matrix_needed(pipeline: Pipeline) -> bool:
    return not (pipeline.study.model.needs_zone_times or _drives_without_siren(pipeline))


IDLE = [
    Idle(
        MATRIX_KEYS, "there is no travel.matrix", lambda pipeline: not pipeline.study.travel.matrix
    ),
    Idle(
        "network.* *.max_snap_metres travel.acceleration_kmh_per_minute travel.link_*",
        "the study has no roads",
        lambda pipeline: not pipeline.study.names_roads,
    ),
    Idle(
        "network.margin_km network.radius_km network.refresh network.*_url",
        "the roads are read from a file, not downloaded",
        lambda pipeline: pipeline.study.network.source,
    ),
    Idle(
        "network.buildings demand.grid_weight",
        "the zones have weights of their own",
        lambda pipeline: pipeline.study.demand.source,
    ),
    Idle(
        "network.buildings",
        "a layer of roads has no buildings",
        _ends_in("network", ".shp", ".gpkg", ".geojson", ".graphml"),
    ),
    *(
        Idle(f"{name}.encoding", "the file's format fixes its encoding", _ends_in(name, *_UNICODE))
        for name in ("network", "demand", "sites", "today")
    ),
    Idle("demand.max_zones", "the zones are given, and not spread", _zones_as_given),
    Idle(
        "demand.raster_values demand.band",
        "the demand is no raster",
        lambda pipeline: not _from_raster(pipeline),
    ),
    Idle(
        "demand.spread demand.encoding demand.decimal",
        "the zones are made, not read",
        lambda pipeline: not pipeline.study.demand.source,
    ),
    Idle(
        "sites.encoding sites.decimal",
        "[sites] has no source",
        lambda pipeline: not pipeline.study.sites.source,
    ),
    Idle("network.*", "the zones are given", _zones_as_given, "zones", warns=False),
    Idle("network.* demand.*", "the sites are given", _sites_as_given, "sites", warns=False),
    Idle(
        "demand.weight",
        "the zones and sites are given",
        lambda pipeline: _zones_as_given(pipeline) and _sites_as_given(pipeline),
        "matrix",
        warns=False,
    ),
    Idle("today.*", "[today] has no source", lambda pipeline: not pipeline.study.today.source),
    Idle(
        "sites.osm_stations", "no site is made from OpenStreetMap's stations", _no_stations_mapped
    ),
    Idle(
        "travel.cv travel.sd_minutes travel.link_* travel.spread_factor travel.spread_cap",
        'the distribution is "fixed"',
        lambda pipeline: pipeline.study.travel.distribution == "fixed",
    ),
    Idle(
        "travel.spread_factor travel.spread_cap",
        "the study has a spread of its own",
        lambda pipeline: pipeline.study.travel.has_own_spread,
    ),
    Idle(
        "travel.demand_matrix",
        "nothing here needs the times between zones",
        _no_matrix_needed,
        f"{_SOLVING} {_JUDGING}",
    ),
    Idle(
        "travel.routine_speed_factor",
        "no vehicle drives without a siren: no class is routine, and jobs have no steps",
        lambda pipeline: not _drives_without_siren(pipeline),
        f"{_SOLVING} {_JUDGING} fleet roster",
    ),
    Idle(
        "service.busy_* service.travel_factor classes.busy_*",
        "scene_minutes describes the job in its place",
        lambda pipeline: all(_stepped(pipeline)),
        warns=False,
    ),
    Idle(
        "*.cost",
        "there is no plan to set against today",
        lambda s: not s.study.evaluate.plan,
        "evaluate",
    ),
    Idle(
        "*.cost",
        "there is no budget, and no layout of today to compare with",
        lambda pipeline: _unbudgeted(pipeline) and pipeline.sites.today is None,
        "run montecarlo",
    ),
    Idle("*.cost", "there is no budget", _unbudgeted, "alternatives sweep"),
    Idle(
        "*.scene_cv",
        "there is no scene_minutes",
        lambda pipeline: not any(_stepped(pipeline)),
        warns=False,
    ),
    Idle(
        "simulation.handover_cv classes.handover_minutes",
        "no call goes on to a hospital",
        lambda pipeline: not _transports(pipeline),
        f"{_SOLVING} {_JUDGING} fleet roster posts",
    ),
    Idle(
        "simulation.break_after_hours",
        "there is no break_minutes",
        lambda pipeline: not pipeline.study.simulation.break_minutes,
    ),
    Idle(
        "simulation.calls simulation.when_all_busy simulation.seed simulation.warm_up_share "
        "simulation.replay simulation.break_* simulation.availability simulation.move_up "
        "simulation.posts simulation.periods simulation.call_table *.hourly_* targets.* "
        "classes.diverts_from study.same_fleet",
        "nothing was simulated, which takes a fleet, a call rate and simulation.enabled",
        _unsimulated,
        f"{_SOLVING} {_JUDGING}",
    ),
    Idle(f"{JOB_KEYS} classes.*", "nothing was simulated", _unsimulated, _JUDGING),
    Idle(
        "study.demand_factor",
        "there is no call rate",
        lambda pipeline: not (pipeline.zones.calls_per_hour or pipeline.study.simulation.replay),
    ),
    Idle(
        "demand.calls_per_hour",
        "the replayed log gives the simulated calls. To change their number, set demand_factor",
        lambda pipeline: pipeline.study.simulation.replay and not _unsimulated(pipeline),
        _JUDGING,
    ),
    Idle(
        "classes.weight classes.max_wait_minutes",
        "the model does not plan by class",
        lambda pipeline: not pipeline.study.model.uses_classes,
        _SOLVING,
    ),
    Idle(
        "classes.max_wait_minutes",
        "the model sets no limit on waiting",
        lambda pipeline: pipeline.study.model.name == "mqmalp",
    ),
    Idle(
        "study.same_fleet",
        "today's vehicles are not known",
        lambda pipeline: pipeline.sites.today is None,
    ),
    Idle("fleet.*", "the sweep varies no key of [fleet]", lambda s: not _sweeps_fleet(s), "sweep"),
    Idle("model.*", "the sweep is of the fleet search", _sweeps_fleet, "sweep"),
    Idle("output.tiles_attribution", "there are no tiles", lambda s: not s.study.output.tiles),
    Idle(
        "output.tiles output.formats",
        "zones and sites without coordinates have no map or layers",
        lambda pipeline: pipeline.zones.lonlat is None and pipeline.sites.lonlat is None,
    ),
]
