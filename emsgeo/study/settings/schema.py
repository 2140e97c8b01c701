"""The sections of a study file, and the settings class behind each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from emsgeo.calibration.stored import Calibration
from emsgeo.core.notices import Notice
from emsgeo.core.parameters import Parameters, option
from emsgeo.domain.provenance import Provenance
from emsgeo.domain.service import CallClass, ClassService, Service, class_services
from emsgeo.domain.targets import Target
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.models.bases.base import Model
from emsgeo.montecarlo.settings import MonteCarloSettings
from emsgeo.network.settings import NetworkSettings
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.posts.settings import PostsSettings
from emsgeo.operations.roster.settings import RosterSettings
from emsgeo.output.settings import OutputSettings
from emsgeo.places.matrix.settings import MatrixSettings
from emsgeo.places.settings import DemandSettings, SitesSettings
from emsgeo.places.today import TodaySettings
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.travel.model import TravelModel

STUDY_FORMAT = 1
Part = TypeVar("Part", bound=Parameters)


class Origin(IntEnum):
    """The layers that a setting's value can come from, above its default. The higher wins."""

    GUESS = 1
    CALIBRATION = 2
    STUDY = 3
    FLAG = 4


class StudySettings(Parameters):
    """What concerns the study as a whole."""

    calibration: Path | None = option(
        None,
        "A saved calibration.json; it fills the settings that the study leaves out.",
        kind="path",
        advanced=True,
    )
    demand_factor: float = option(
        1.0, "Multiplies the call rate; 1.1 is a growth of 10%.", gt=0, advanced=True
    )
    one_more_station: bool = option(
        True, "Also work out what one more station would buy, if time is left.", advanced=True
    )
    same_fleet: bool = option(
        True,
        "Also work out what today's fleet could do if better placed, and with more vehicles.",
        advanced=True,
    )
    guessed: tuple[str, ...] = option(
        (),
        'Settings that are guesses, as "travel.delay_minutes=2". Results say so for as long as '
        "the setting has that value, and a calibration replaces it.",
        advanced=True,
    )
    notes: tuple[str, ...] = option(
        (), "Sentences to show at the top of the map and the report.", advanced=True
    )


class TravelSettings(MatrixSettings, TravelModel):
    """The travel model, and a matrix of one's own in place of roads."""

    def part(self, kind: type[Part]) -> Part:
        return kind(
            **{key: getattr(self, key) for key in self.model_fields_set & {*kind.model_fields}}
        )


class EvaluateSettings(Parameters):
    """What `emsgeo evaluate` judges."""

    plan: Path | None = option(
        None,
        "A saved plan's summary.json, or its folder. Without it, today's layout is judged.",
        kind="path",
    )


class SweepSettings(Parameters):
    """What `emsgeo sweep` varies."""

    setting: str = option(
        "model.stations",
        "The setting to vary, such as model.stations, model.vehicles, fleet.vehicles, "
        "service.standard_minutes, study.demand_factor or travel.speed_factor.",
    )
    values: tuple[Any, ...] = option((), "The values to try, such as [4, 6, 8].")
    workers: int | None = option(
        None, "Local processes; by default, one for each core.", ge=1, advanced=True
    )
    scheduler: str | None = option(
        None, "The address of a Dask scheduler, in place of local processes.", advanced=True
    )


class CompareSettings(Parameters):
    """What `emsgeo compare` sets beside today's layout."""

    plans: tuple[Path, ...] = option(
        (), "Saved plans: each a summary.json, or its folder.", kind="path"
    )


class AlternativesSettings(Parameters):
    """What `emsgeo alternatives` looks for."""

    count: int = option(5, "How many layouts to list after the best.", ge=1, le=100)
    without: tuple[str, ...] = option((), "Ids of the sites that fell through.")


SECTIONS: dict[str, type[Parameters]] = {
    "study": StudySettings,
    "network": NetworkSettings,
    "demand": DemandSettings,
    "sites": SitesSettings,
    "today": TodaySettings,
    "travel": TravelSettings,
    "service": Service,
    "simulation": SimulationSettings,
    "montecarlo": MonteCarloSettings,
    "fleet": FleetSettings,
    "roster": RosterSettings,
    "posts": PostsSettings,
    "calibration": CalibrationSettings,
    "evaluate": EvaluateSettings,
    "sweep": SweepSettings,
    "compare": CompareSettings,
    "alternatives": AlternativesSettings,
    "output": OutputSettings,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """One value for each setting, checked, with paths made absolute."""

    path: Path
    files: Mapping[str, Path]  # all that the user names, by key, whether or not they are used
    document: Mapping[str, Any] = field(default_factory=dict)  # the file, as written
    flags: Mapping[str, Any] = field(default_factory=dict)
    written: Mapping[str, Any] = field(default_factory=dict)  # the file and the flags, by key
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of all but the defaults
    overruled: Mapping[str, str] = field(default_factory=dict)  # written keys, each with why
    learnt: Calibration | None = None
    learning: bool = False  # it is about to be calibrated
    provenance: Provenance | None = None
    notices: tuple[Notice, ...] = ()
    study: StudySettings
    network: NetworkSettings
    demand: DemandSettings
    sites: SitesSettings
    today: TodaySettings
    travel: TravelSettings
    service: Service
    model: Model
    # The goal program with no number of stations: `model` holds 1 until the demand is known.
    stations_left_open: bool
    classes: tuple[CallClass, ...]
    targets: tuple[Target, ...]
    simulation: SimulationSettings
    montecarlo: MonteCarloSettings
    fleet: FleetSettings
    roster: RosterSettings
    posts: PostsSettings
    calibration: CalibrationSettings
    evaluate: EvaluateSettings
    sweep: SweepSettings
    compare: CompareSettings
    alternatives: AlternativesSettings
    output: OutputSettings

    def is_learnt(self, key: str) -> bool:
        return self.origins.get(key) == Origin.CALIBRATION

    @property
    def in_force(self) -> list[str]:
        """The written keys that no other layer overrules."""
        return [key for key in self.written if key not in self.overruled]

    @cached_property
    def travel_model(self) -> TravelModel:
        return self.travel.part(TravelModel)

    @cached_property
    def class_services(self) -> tuple[ClassService, ...]:
        return class_services(self.service, self.travel_model, self.classes)

    @property
    def names_roads(self) -> bool:
        return any(getattr(self.network, key) for key in ("source", "place", "bbox", "boundary"))

    @property
    def names_sites(self) -> bool:
        return bool(self.sites.source or self.today.source)

    @property
    def knows_job(self) -> bool:
        """Whether the length of every class's job is more than a default."""
        told = {"busy_minutes", "scene_minutes"}
        return all(told & served.service.model_fields_set for served in self.class_services)

    @property
    def leaves_posts(self) -> bool:
        return any(one.has_steps or one.call_class.diverts_from for one in self.class_services)
