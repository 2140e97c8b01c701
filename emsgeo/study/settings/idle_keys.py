"""Keys that other settings leave without effect, and the reason to give for each."""

from collections.abc import Callable
from dataclasses import dataclass

from emsgeo.places.matrix.settings import MatrixSettings
from emsgeo.places.raster import is_raster
from emsgeo.study.pipeline.workspace import Workspace
from emsgeo.study.settings.reading import names_roads

MATRIX_KEYS = " ".join(f"travel.{key}" for key in MatrixSettings.model_fields if key != "matrix")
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
    when: Callable[[Workspace], object]
    commands: str = ""
    warns: bool = True  # False where that is no surprise, or another warning says it


def _unsimulated(space: Workspace) -> bool:
    return "simulation" not in space.seconds and not _sweeps_fleet(space)


def _sweeps_fleet(space: Workspace) -> bool:
    return space.study.sweep.setting.startswith("fleet.")


def _unbudgeted(space: Workspace) -> bool:
    return getattr(space.study.model, "budget", None) is None and not _sweeps_fleet(space)


def _stepped(space: Workspace) -> list[bool]:
    """For each class, whether its job is played step by step."""
    study = space.study
    services = [own.service(study.service) for own in study.classes] or [study.service]
    return [service.scene_minutes is not None for service in services]


def _transports(space: Workspace) -> bool:
    by_class = any(own.transport_share for own in space.study.classes)
    return by_class or space.study.simulation.transport_share > 0


def _drives_without_siren(space: Workspace) -> bool:
    routine = any(not own.siren or own.diverts_from for own in space.study.classes)
    moves = space.study.simulation.move_up != "none"
    return routine or moves or _transports(space) or any(_stepped(space))


def _ends_in(section: str, *suffixes: str) -> Callable[[Workspace], bool]:
    return lambda space: str(getattr(space.study, section).source).lower().endswith(suffixes)


def _from_raster(space: Workspace) -> bool:
    return space.study.demand.source is not None and is_raster(space.study.demand.source)


def _zones_as_given(space: Workspace) -> bool:
    demand = space.study.demand
    return bool(demand.source and not (demand.spread or _from_raster(space)))


def _sites_as_given(space: Workspace) -> bool:
    return bool(space.study.sites.source and not space.study.sites.candidates)


def _no_stations_mapped(space: Workspace) -> bool:
    return _sites_as_given(space) or not (space.roads and space.roads.stations)


def _no_matrix_needed(space: Workspace) -> bool:
    return not (space.study.model.needs_zone_times or _drives_without_siren(space))


IDLE = [
    Idle(MATRIX_KEYS, "there is no travel.matrix", lambda space: not space.study.travel.matrix),
    Idle(
        "network.* *.max_snap_metres travel.acceleration_kmh_per_minute travel.link_*",
        "the study has no roads",
        lambda space: not names_roads(space.study),
    ),
    Idle(
        "network.margin_km network.radius_km network.refresh network.*_url",
        "the roads are read from a file, not downloaded",
        lambda space: space.study.network.source,
    ),
    Idle(
        "network.buildings demand.grid_weight",
        "the zones have weights of their own",
        lambda space: space.study.demand.source,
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
        lambda space: not _from_raster(space),
    ),
    Idle(
        "demand.spread demand.encoding demand.decimal",
        "the zones are made, not read",
        lambda space: not space.study.demand.source,
    ),
    Idle(
        "sites.encoding sites.decimal",
        "[sites] has no source",
        lambda space: not space.study.sites.source,
    ),
    Idle("network.*", "the zones are given", _zones_as_given, "zones", warns=False),
    Idle("network.* demand.*", "the sites are given", _sites_as_given, "sites", warns=False),
    Idle(
        "demand.weight",
        "the zones and sites are given",
        lambda space: _zones_as_given(space) and _sites_as_given(space),
        "matrix",
        warns=False,
    ),
    Idle("today.*", "[today] has no source", lambda space: not space.study.today.source),
    Idle(
        "sites.osm_stations", "no site is made from OpenStreetMap's stations", _no_stations_mapped
    ),
    Idle(
        "travel.cv travel.sd_minutes travel.link_* travel.spread_factor travel.spread_cap",
        'the distribution is "fixed"',
        lambda space: space.study.travel.distribution == "fixed",
    ),
    Idle(
        "travel.spread_factor travel.spread_cap",
        "the study has a spread of its own",
        lambda space: space.study.travel.has_own_spread,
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
        lambda space: not _drives_without_siren(space),
        f"{_SOLVING} {_JUDGING} fleet roster",
    ),
    Idle(
        "service.busy_* service.travel_factor classes.busy_*",
        "scene_minutes describes the job in its place",
        lambda space: all(_stepped(space)),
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
        lambda space: _unbudgeted(space) and space.sites.today is None,
        "run montecarlo",
    ),
    Idle("*.cost", "there is no budget", _unbudgeted, "alternatives sweep"),
    Idle(
        "*.scene_cv",
        "there is no scene_minutes",
        lambda space: not any(_stepped(space)),
        warns=False,
    ),
    Idle(
        "simulation.handover_cv classes.handover_minutes",
        "no call goes on to a hospital",
        lambda space: not _transports(space),
        f"{_SOLVING} {_JUDGING} fleet roster posts",
    ),
    Idle(
        "simulation.break_after_hours",
        "there is no break_minutes",
        lambda space: not space.study.simulation.break_minutes,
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
        lambda space: not (space.zones.calls_per_hour or space.study.simulation.replay),
    ),
    Idle(
        "demand.calls_per_hour",
        "the replayed log gives the simulated calls. To change their number, set demand_factor",
        lambda space: space.study.simulation.replay and not _unsimulated(space),
        _JUDGING,
    ),
    Idle(
        "classes.weight classes.max_wait_minutes",
        "the model does not plan by class",
        lambda space: not space.study.model.uses_classes,
        _SOLVING,
    ),
    Idle(
        "classes.max_wait_minutes",
        "the model sets no limit on waiting",
        lambda space: space.study.model.name == "mqmalp",
    ),
    Idle(
        "study.same_fleet",
        "today's vehicles are not known",
        lambda space: space.sites.today is None,
    ),
    Idle("fleet.*", "the sweep varies no key of [fleet]", lambda s: not _sweeps_fleet(s), "sweep"),
    Idle("model.*", "the sweep is of the fleet search", _sweeps_fleet, "sweep"),
    Idle("output.tiles_attribution", "there are no tiles", lambda s: not s.study.output.tiles),
    Idle(
        "output.tiles output.formats",
        "zones and sites without coordinates have no map or layers",
        lambda space: space.zones.lonlat is None and space.sites.lonlat is None,
    ),
]
