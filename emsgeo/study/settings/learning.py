"""The settings under which a log is learnt from. They are all that a calibration depends on."""

from emsgeo.calibration.stored import Calibration
from emsgeo.places.matrix.settings import MatrixSettings
from emsgeo.study.settings.document import matches
from emsgeo.study.settings.resolver import study_of
from emsgeo.study.settings.schema import Study

MATRIX_KEYS = " ".join(f"travel.{key}" for key in MatrixSettings.model_fields if key != "matrix")
# These count only where the log does not measure them.
_STAND_INS = (
    "travel.delay_minutes travel.delay_sd_minutes service.busy_* service.scene_* classes.busy_* "
    "classes.scene_* service.travel_factor *.transport_share *.handover_minutes"
)
# These help to learn the roster and the map of calls, which then take their place.
_FIRST_GUESSES = "sites.vehicles today.vehicles demand.calls"
# The study tells where the service works and how it is run. How long things take is learnt.
LEARNING_KEYS = (
    "network.* demand.* sites.* today.* calibration.* -*.required -*.cost -*.capacity -*.first_due "
    "-*.max_vehicles -demand.calls_per_hour -demand.calls_period -demand.class_shares "
    f"-demand.busy_minutes travel.matrix {MATRIX_KEYS} travel.acceleration_kmh_per_minute "
    "travel.off_road_kmh classes.name classes.diverts_from simulation.* -simulation.calls "
    f"-simulation.enabled -simulation.replay -simulation.call_table {_STAND_INS}"
)


def learning_keys(study: Study) -> str:
    # Coverage move-up goes by the standards.
    return LEARNING_KEYS + " *.standard_minutes" * (study.simulation.move_up == "coverage")


def as_learnt(study: Study, calibration: Calibration) -> Study:
    """The service as this calibration has it, which is what a back-test puts to the test."""
    patterns = f"{learning_keys(study)} -classes.name"
    kept = {key: study.written[key] for key in study.in_force if matches(key, patterns)}
    guessed = [key for key in kept if matches(key, f"{_STAND_INS} {_FIRST_GUESSES}")]
    return study_of({}, study.path, kept | {"study.guessed": guessed}, calibration, learning=True)


def measured_keys(study: Study, calibration: Calibration) -> list[str]:
    """The study's keys that played no part in this calibration, as its log measured them."""
    return [key for key in as_learnt(study, calibration).overruled if matches(key, _STAND_INS)]
