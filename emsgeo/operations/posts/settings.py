"""The `[posts]` section."""

from pathlib import Path

from emsgeo.core.parameters import option
from emsgeo.operations.worker_settings import WorkerSettings


class PostsSettings(WorkerSettings):
    """Where free vehicles may wait, and how often crews may be moved."""

    plan: Path | None = option(
        None, "A saved plan whose vehicles are posted, in place of today's.", kind="path"
    )
    sites: tuple[str, ...] = option((), "Ids of the sites that may be posts; by default all.")
    max_moves_per_shift: float | None = option(
        None, "The most times, on average, that a crew is sent to another post in a shift.", gt=0
    )
    time_limit_seconds: float = option(
        300.0, "After this, the search stops improving its table.", gt=0, advanced=True
    )
    seed: int = option(0, "Fixes every random choice of the search.", ge=0, advanced=True)
