"""The `emsgeo` command. Heavy libraries are imported only once a command needs them."""

import atexit
import gc
import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from emsgeo import __version__
from emsgeo.app.console import Style, fail, printable, reporting
from emsgeo.core.errors import InputError

app = typer.Typer(
    help="Where to put ambulance stations, and how many vehicles each needs.\n\n"
    "Start with `emsgeo demo`, or with `emsgeo init` for your own city.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
File = Annotated[Path, typer.Option("--out", metavar="FILE", help="The file to write.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a setting, as in model.stations=9."),
]
Progress = Annotated[
    Style, typer.Option("--progress", help="How to report on standard error; json is for programs.")
]
Workers = Annotated[int | None, typer.Option(help="Local processes; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"emsgeo {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None: ...


def _overrides(settings: list[str] | None, flags: dict[str, Any] | None = None) -> dict[str, Any]:
    from emsgeo.study.settings.document import parse_value

    overrides = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f'--set "{setting}" has no value. Write it like model.stations=9.')
        overrides[key.strip()] = parse_value(value.strip()) if value.strip() else None
    return overrides | {key: value for key, value in (flags or {}).items() if value is not None}


def _perform(style: Style, work: Callable[[], str]) -> None:
    with reporting(style):
        text = work()
    print(printable(text))


def _execute(
    command: str,
    study: Path,
    out: Path,
    settings: list[str] | None,
    flags: dict[str, Any] | None = None,
) -> str:
    from emsgeo.app.running import execute

    summary, text = execute(study, out, command, _overrides(settings, flags))
    pages = [name for name in ("report.html", "map.html") if name in summary["files"]]
    return f"{text}\n\nOpen {' or '.join(str(out / name) for name in pages)}"


@app.command()
def demo(
    out: Folder = Path("emsgeo-demo"),
    run: Annotated[bool, typer.Option(help="Plan the city too, or only copy its files.")] = True,
    settings: Settings = None,
    progress: Progress = Style.AUTO,
) -> None:
    """Plan the sample city, and leave its study.toml to edit."""

    def work() -> str:
        from emsgeo.app.commands.sample import copy_sample

        study = copy_sample(out)
        text = f"{_execute('run', study, out, settings)}\n" if run else ""
        return f"{text}Edit {study}, then: emsgeo run {study} --out {out}"

    _perform(progress, work)


@app.command()
def init(
    out: File = Path("study.toml"),
    roads: Annotated[Path | None, typer.Option(help="An OSM extract or a line layer.")] = None,
    place: Annotated[str | None, typer.Option(help="A place to download the roads of.")] = None,
    demand: Annotated[Path | None, typer.Option(help="Zones, calls or a raster.")] = None,
    sites: Annotated[Path | None, typer.Option(help="Candidate sites.")] = None,
    today: Annotated[Path | None, typer.Option(help="Today's stations.")] = None,
    log: Annotated[
        list[Path] | None, typer.Option(help="The CAD log; repeat it for several files.")
    ] = None,
    calls_per_hour: Annotated[float | None, typer.Option(help="The region's call rate.")] = None,
    stations: Annotated[int | None, typer.Option(help="How many stations to open.")] = None,
    progress: Progress = Style.AUTO,
) -> None:
    """Write a commented study file for your layers, guessing their columns."""

    def work() -> str:
        from emsgeo.app.commands.template import write_template

        return write_template(
            out,
            roads=roads,
            place=place,
            demand=demand,
            sites=sites,
            today=today,
            calls_per_hour=calls_per_hour,
            stations=stations,
            log=log or (),
        )

    _perform(progress, work)


@app.command()
def check(
    study: StudyFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the problem points; check/ beside the study."),
    ] = None,
    settings: Settings = None,
    progress: Progress = Style.AUTO,
) -> None:
    """Read everything and report all the problems at once."""
    with reporting(progress):
        from emsgeo.app.commands.check import check_study

        checkup = check_study(study, out, _overrides(settings))
    print(printable(checkup.text()))
    if checkup.errors:
        fail(progress, f"{study.name} cannot run until the errors in the check are mended.")


def _add_plain_command(name: str, purpose: str) -> None:
    @app.command(name, help=purpose)
    def command(
        study: StudyFile, out: Folder, settings: Settings = None, progress: Progress = Style.AUTO
    ) -> None:
        _perform(progress, lambda: _execute(name, study, out, settings))


_add_plain_command("run", "Plan stations and vehicles, and write layers, map and report.")


def _add_plan_command(name: str, purpose: str) -> None:
    @app.command(name, help=purpose)
    def command(
        study: StudyFile,
        out: Folder,
        plan: Annotated[
            Path | None, typer.Option(help="A saved result, in place of today.")
        ] = None,
        settings: Settings = None,
        progress: Progress = Style.AUTO,
    ) -> None:
        flags = {f"{name}.plan": str(plan.absolute()) if plan else None}
        _perform(progress, lambda: _execute(name, study, out, settings, flags))


_add_plan_command(
    "evaluate", "Judge today's layout or a saved plan by simulation, without optimising."
)


@app.command()
def fleet(
    study: StudyFile,
    out: Folder,
    target: Annotated[
        float | None, typer.Option(help="The fractile to reach in time, such as 0.9.")
    ] = None,
    vehicles: Annotated[int | None, typer.Option(help="Or a fleet to place as best.")] = None,
    settings: Settings = None,
    progress: Progress = Style.AUTO,
) -> None:
    """Search for the smallest fleet that meets a target, or the best use of a given one."""
    flags = {"fleet.target_share": target, "fleet.vehicles": vehicles}
    _perform(progress, lambda: _execute("fleet", study, out, settings, flags))


@app.command()
def roster(
    study: StudyFile,
    out: Folder,
    hours: Annotated[
        float | None, typer.Option(help="Vehicle-hours a week to do most with.")
    ] = None,
    settings: Settings = None,
    progress: Progress = Style.AUTO,
) -> None:
    """Choose the shifts that meet the targets with the fewest vehicle-hours."""
    flags = {"roster.vehicle_hours_per_week": hours}
    _perform(progress, lambda: _execute("roster", study, out, settings, flags))


_add_plan_command(
    "posts", "Make a posting table, and compare it with staying at home and with coverage move-up."
)


@app.command()
def montecarlo(
    study: StudyFile,
    out: Folder,
    draws: Annotated[int | None, typer.Option(help="How many times to draw and solve.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    progress: Progress = Style.AUTO,
) -> None:
    """Solve under many draws of the travel times, and see which sites keep being chosen."""
    given = {"draws": draws, "workers": workers, "scheduler": scheduler}
    flags = {f"montecarlo.{key}": value for key, value in given.items()}
    _perform(progress, lambda: _execute("montecarlo", study, out, settings, flags))


_add_plain_command("calibrate", "Learn call rates, delays, speeds and the roster from a CAD log.")
_add_plain_command(
    "backtest", "Calibrate on a log's earlier days, and test that on its later ones."
)
_add_plain_command("audit", "Report demand, response times and workload from a CAD log alone.")


@app.command()
def sweep(
    study: StudyFile,
    out: Folder,
    setting: Annotated[str | None, typer.Option(help="Such as model.stations.")] = None,
    values: Annotated[str | None, typer.Option(help="Such as 4,6,8 or 4..10.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    progress: Progress = Style.AUTO,
) -> None:
    """Vary one setting, and draw the trade-off curve."""

    def work() -> str:
        from emsgeo.study.settings.document import parse_values

        listed = parse_values(values) if values else None
        given = {"setting": setting, "values": listed, "workers": workers, "scheduler": scheduler}
        return _execute("sweep", study, out, settings, {f"sweep.{k}": v for k, v in given.items()})

    _perform(progress, work)


@app.command()
def compare(
    study: StudyFile,
    out: Folder,
    plan: Annotated[list[Path] | None, typer.Option(help="A saved result; repeat it.")] = None,
    settings: Settings = None,
    progress: Progress = Style.AUTO,
) -> None:
    """Set saved plans and today's layout side by side on the same simulated calls."""
    flags = {"compare.plans": [str(path.absolute()) for path in plan] if plan else None}
    _perform(progress, lambda: _execute("compare", study, out, settings, flags))


@app.command()
def alternatives(
    study: StudyFile,
    out: Folder,
    count: Annotated[int | None, typer.Option(help="How many to list after the best.")] = None,
    without: Annotated[list[str] | None, typer.Option(help="A site that fell through.")] = None,
    settings: Settings = None,
    progress: Progress = Style.AUTO,
) -> None:
    """List the next-best layouts, as when a site falls through."""
    flags = {"alternatives.count": count, "alternatives.without": without or None}
    _perform(progress, lambda: _execute("alternatives", study, out, settings, flags))


_add_plain_command("closures", "Rank today's stations by how little their closure would hurt.")


def _add_export(name: str, purpose: str) -> None:
    @app.command(name, help=purpose)
    def command(
        study: StudyFile, out: File, settings: Settings = None, progress: Progress = Style.AUTO
    ) -> None:
        def work() -> str:
            from emsgeo.app.commands.exports import export

            return export(study, out, name, _overrides(settings))

        _perform(progress, work)


_add_export("matrix", "Write site_id, demand_id, km, minutes and probability as CSV.")
_add_export("roads", "Write the study's road network as a layer.")
_add_export("zones", "Write the study's zones, such as the default grid, as a layer.")
_add_export("sites", "Write the study's candidate sites as a layer.")


@app.command()
def models() -> None:
    """List the models, with a line on when to choose each."""
    from emsgeo.models import REGISTRY, model_class

    for name in REGISTRY:
        model = model_class(name)
        print(f"{name:<9} {model.title}\n{'':<9} {model.choose_when}")


@app.command("compile")
def compile_searches(progress: Progress = Style.AUTO) -> None:
    """Compile every search now, so that no first run waits for it."""

    def work() -> str:
        from emsgeo.app.commands.warm_up import compile_everything

        compile_everything()
        return "Everything is compiled."

    _perform(progress, work)


def main() -> None:
    # The libraries' million objects are never garbage. Searching them took a fifth of a short run.
    gc.set_threshold(100_000, 20, 10)
    atexit.register(gc.freeze)
    for command in app.registered_commands:  # Else the list of commands cuts these short.
        command.short_help = command.help or command.callback.__doc__
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name in another script must not crash a console with a narrow code page.
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="emsgeo")
