"""The [montecarlo] section of a study."""

from emsgeo.core.parameters import Parameters, option


class MonteCarloSettings(Parameters):
    """How often to draw the travel times and solve again, and where to do the work."""

    draws: int = option(
        1000, "How many times to draw every drive time and solve the model.", ge=1, le=100_000
    )
    correlation: float = option(
        0.0,
        "0 draws every drive time on its own; 1 makes all slow or fast together, as in bad "
        "weather.",
        ge=0,
        le=1,
    )
    fresh_draws: int = option(
        1000, "Further draws, on which the plans are scored.", ge=2, le=100_000, advanced=True
    )
    seed: int = option(0, "Fixes the draws.", ge=0, advanced=True)
    workers: int | None = option(
        None, "Processes on this computer; by default one for each core.", ge=1, advanced=True
    )
    scheduler: str | None = option(
        None,
        'Address of a Dask scheduler, such as "tcp://127.0.0.1:8786", to work on its cluster.',
        advanced=True,
    )
