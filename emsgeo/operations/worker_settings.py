"""The keys that every search by simulation shares."""

from emsgeo.core.parameters import Parameters, option


class WorkerSettings(Parameters):
    """Where a search runs its simulations. The answer does not depend on it."""

    workers: int = option(1, "Local processes that simulate side by side.", ge=1, advanced=True)
    scheduler: str | None = option(
        None, "The address of a Dask scheduler, in place of local processes.", advanced=True
    )
