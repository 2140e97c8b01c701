"""The sections of a study file, and the settings class behind each."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emsgeo.core.parameters import Parameters, is_keyword, option
from emsgeo.domain.service import CallClass, Service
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

    def travel_model(self) -> TravelModel:
        given = self.model_fields_set & set(TravelModel.model_fields)
        return TravelModel(**self.model_dump(include=given))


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
    """A study file, read and checked, with its paths made absolute."""

    path: Path
    document: dict[str, Any]  # as written, with the overrides applied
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

    def named_files(self) -> dict[str, Path]:
        """Every file that the study names, by key."""
        files = {"study": self.path}
        for section, settings in SECTIONS.items():
            for name in settings.names_of_kind("path"):
                value = getattr(getattr(self, section), name)
                if isinstance(value, tuple):
                    files |= {f"{section}.{name}.{n}": Path(p) for n, p in enumerate(value, 1)}
                elif value is not None and not is_keyword(settings, name, value):
                    files[f"{section}.{name}"] = Path(value)
        return files
