"""The `crbeam` command: parse, call the library, print. Each command imports only what it needs."""

import logging
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from simulator.core.errors import CrbeamError, InputError

if TYPE_CHECKING:
    from simulator.campaign.experiment import Experiment
    from simulator.scenario.loader import Scenario

app = typer.Typer(
    help="Simulate cognitive-radio beamforming under motion and noisy, late feedback. Start with: crbeam run speeding",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_RESUMABLE = "Interrupted. The finished runs are kept; run the same command to resume."


def _home(path: Path | None) -> Path | None:
    """A shell leaves the ~ of `--out=~/results` as it is."""
    return path and Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on an unknown user


Sources = Annotated[list[str], Argument(metavar="SCENARIO...", help="Scenario files, or names from `crbeam list`.")]
Precoders = Annotated[
    list[str] | None, Option("--precoder", "-p", help="Use only this one: a label, a name or module:Class. Repeatable.")
]
Seed = Annotated[int | None, Option(help="In place of the scenario's seed.")]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key, as in feedback.delay_ms=5. Repeatable.")
]
Jobs = Annotated[int, Option("--jobs", "-j", help="Local worker processes.")]
Dask = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
LogLevel = Annotated[str | None, Option(help="What to keep: channels, full, epochs or summary.")]
ResultsFolder = Annotated[Path, Argument(metavar="DIR", callback=_home, help="A results folder.")]
Figures = Annotated[
    list[str] | None, Option(metavar="FORMAT", help="Also save each figure in the folder's figures/: png, pdf or svg.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is already there.")]


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"crbeam {version('crbeam')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    logging.basicConfig(format="%(message)s")
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")  # crbeam reports a lost scheduler itself


@contextmanager
def _explained(interrupted: str = "Interrupted.") -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (CrbeamError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        print(f"error: {f'{error.filename}: {error.strerror}' if named else error}", file=sys.stderr)  # type: ignore[union-attr]
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        print(interrupted, file=sys.stderr)
        raise typer.Exit(130) from None


def _listed(values: Sequence[str] | None) -> list[str]:
    return [part.strip() for value in values or () for part in value.split(",")]


def _load(sources: list[str], precoders: list[str] | None, sets: list[str] | None, **keys: Any) -> list["Scenario"]:
    from simulator.scenario.loader import load_with
    from simulator.scenario.tree import Place
    from simulator.scenario.yaml_reader import parse_yaml

    overrides = {}
    for text in sets or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {text}: needs the form key=value, as in feedback.delay_ms=5")
        overrides[key.strip()] = parse_yaml(value, Place(f"--set {key.strip()}"))
    overrides |= {key: value for key, value in keys.items() if value is not None}
    return [load_with(source, overrides, _listed(precoders)) for source in sources]


def _default_folders(name: str) -> Iterator[Path]:
    return (Path("results", name if number == 1 else f"{name}-{number}") for number in count(1))


def _folders(experiments: list["Experiment"], out: Path | None, overwrite: bool) -> list[Path]:
    """By default `results/NAME`, with a number added if that folder holds another experiment.

    `overwrite` replaces the folder that holds this experiment or, if there is none, `results/NAME`.
    """
    if out and len(experiments) == 1:
        return [out]
    names = [experiment.manifest["name"].strip(".") or "scenario" for experiment in experiments]
    folded = [name.casefold() for name in names]
    if repeated := [name for name in names if folded.count(name.casefold()) > 1]:
        raise InputError(f"two scenarios are called {repeated[0]!r} and would share a folder; rename one")
    if out:
        return [out / name for name in names]
    folders: list[Path] = []
    for name, experiment in zip(names, experiments, strict=True):
        path = next(path for path in _default_folders(name) if path not in folders and not experiment.objection(path))
        is_replacing = overwrite and not path.exists() and Path("results", name) not in folders
        folders.append(Path("results", name) if is_replacing else path)
    return folders


@app.command()
def run(
    sources: Sources,
    out: Annotated[
        Path | None,
        Option("--out", "-o", callback=_home, help="The results folder; for several scenarios, their parent."),
    ] = None,
    precoder: Precoders = None,
    seed: Seed = None,
    sets: Sets = None,
    jobs: Jobs = 1,
    dask: Dask = None,
    log_level: LogLevel = None,
    report: Annotated[bool, Option(help="Write report.html and the main figure.")] = True,
    overwrite: Overwrite = False,
) -> None:
    """Simulate scenarios and compare their precoders. The same command again resumes."""
    with _explained(_RESUMABLE):
        scenarios = _load(sources, precoder, sets, seed=seed, log_level=log_level)

        from simulator.campaign.experiment import Experiment
        from simulator.campaign.runner import complete
        from simulator.terminal import show_results

        experiments = [Experiment(scenario, shlex.join(["crbeam", *sys.argv[1:]])) for scenario in scenarios]
        folders = _folders(experiments, out, overwrite)
        done = complete(list(zip(experiments, folders, strict=True)), jobs, dask, overwrite, report, progress=None)
        for results, folder in zip(done.results, folders, strict=True):
            show_results(results, folder)
        if done.reused:
            print(f"Computed {done.computed} run(s); kept {done.reused} that had already finished.")
    if any(results.failures for results in done.results):
        raise typer.Exit(1)


def _range(text: str) -> tuple[str, tuple[float, float]]:
    key, _, ends = text.partition("=")
    try:
        start, stop = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"--vary {text}: needs the form key=low:high, as in feedback.period_ms=1:10") from None
    return key.strip(), (start, stop)


@app.command()
def tune(
    source: Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or a name from `crbeam list`.")],
    outage: Annotated[float | None, Option(help="The SUs' outage rate to stay under, such as 1e-3.")] = None,
    violations: Annotated[float | None, Option(help="The PUs' violation rate to stay under.")] = None,
    maximise: Annotated[
        str | None,
        Option(
            "--maximise", "--maximize", metavar="RATE", help="Find the most throughput, sum_rate or edge_throughput."
        ),
    ] = None,
    out: Annotated[
        Path | None, Option("--out", "-o", callback=_home, help="The folder; by default results/NAME-tuned.")
    ] = None,
    precoder: Precoders = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=LOW:HIGH", help="Also search this numeric key. Repeatable.")
    ] = None,
    replications: Annotated[
        int | None, Option(help="Fix those of the check; by default it goes on until it knows.")
    ] = None,
    budget: Annotated[float | None, Option(metavar="SECONDS", help="Fit the work into about this time.")] = None,
    seed: Seed = None,
    sets: Sets = None,
    jobs: Jobs = 1,
    dask: Dask = None,
    log_level: LogLevel = None,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
    figures: Figures = None,
    overwrite: Overwrite = False,
) -> None:
    """Find which precoder meets the targets for the least power, or the most throughput.

    The same command again resumes.
    """
    with _explained(_RESUMABLE):
        targets = {"targets.outage_rate": outage, "targets.violation_rate": violations, "targets.maximise": maximise}
        (scenario,) = _load([source], precoder, sets, seed=seed, **targets)

        from simulator.terminal import show_tuning
        from simulator.tuning.tuner import Tuner

        if figures:
            from simulator.report.writing import check_formats

            check_formats(_listed(figures))
        tuner = Tuner(scenario, None, dict(map(_range, vary or ())), replications, log_level)
        if out is None:
            paths = _default_folders(f"{scenario.name.strip('.') or 'scenario'}-tuned")
            out = next(path for path in paths if not tuner.objection(path, overwrite))
        command = shlex.join(["crbeam", *sys.argv[1:]])
        tuning = tuner.conduct(out, jobs, dask, budget, overwrite, report, None, command, _listed(figures))
        show_tuning(tuning)
    if tuning.check.failures:
        raise typer.Exit(1)


@app.command()
def check(
    sources: Sources,
    precoder: Precoders = None,
    seed: Seed = None,
    sets: Sets = None,
    solve: Annotated[
        bool, Option(help="Also say whether each precoder is feasible at time 0, and if not, why.")
    ] = True,
) -> None:
    """Validate scenarios, count their runs, try each precoder at time 0, and estimate the time."""
    with _explained():
        scenarios = _load(sources, precoder, sets, seed=seed)

        from simulator.terminal import show_feasibility, show_plan

        for scenario in scenarios:
            show_plan(scenario)
            if solve:
                show_feasibility(scenario)


@app.command()
def inspect(file: Annotated[Path, Argument(help="A mobility trace, or a file of channel arrays.")]) -> None:
    """Say what a file holds, and print a scenario that reads it."""
    with _explained():
        from simulator.scenario.inspection import inspect_file

        for line in inspect_file(file):
            print(line)


@app.command("list")
def list_() -> None:
    """List the bundled scenarios and the installed precoders and models."""
    from simulator.terminal import show_available

    with _explained():
        show_available()


@app.command()
def init(
    path: Annotated[Path, Argument(callback=_home, help="The file to write.")] = Path("scenario.yaml"),
    physical: Annotated[bool, Option("--physical", help="Start from a cell in dBm, with path loss.")] = False,
) -> None:
    """Write a commented scenario to edit, in the paper's units or, with --physical, in dBm."""
    with _explained():
        if path.exists():
            raise InputError(f"{path} already exists; name another file")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(
                (Path(__file__).parent / "scenario" / ("physical.yaml" if physical else "template.yaml")).read_bytes()
            )
        print(f"Wrote {path}. Edit it, then: crbeam run {shlex.quote(str(path))}")
        if not physical:
            print("For a start in dBm, with path loss, add --physical.")


@app.command()
def report(folder: ResultsFolder, figures: Figures = None) -> None:
    """Rebuild report.html from stored results."""
    with _explained():
        from simulator.report.page import write_report
        from simulator.results import load_results
        from simulator.store.folder import Folder

        results = load_results(folder)
        with Folder(folder).locked():
            write_report(results, _listed(figures))
        print(f"Wrote {folder / 'report.html'}" + (f" and {folder / 'figures'}" if figures else ""))


@app.command()
def animate(
    folder: ResultsFolder,
    out: Annotated[
        Path | None, Option("--out", "-o", callback=_home, help="The GIF; by default DIR/beams.gif.")
    ] = None,
    precoder: Annotated[list[str] | None, Option("--precoder", "-p", help="By default the first four.")] = None,
    point: Annotated[str | None, Option(help="From summary.csv's point column; by default the first.")] = None,
    replication: Annotated[int, Option(min=0, help="Counted from 0.")] = 0,
    frames: Annotated[int, Option(min=1, max=500, help="At most this many frames.")] = 80,
    overwrite: Overwrite = False,
) -> None:
    """Write a GIF of the beams following the receivers."""
    with _explained():
        from simulator.report.figures import animation
        from simulator.results import load_results

        results = load_results(folder)
        if out and out.exists() and not overwrite:
            raise InputError(f"{out} exists; choose another --out, or pass --overwrite")
        path = out or folder / "beams.gif"
        path.parent.mkdir(parents=True, exist_ok=True)
        animation.animate(results, path, _listed(precoder), point, replication, frames)
        print(f"Wrote {path}")


@app.command()
def export(
    folder: ResultsFolder,
    out: Annotated[
        Path | None, Option("--out", "-o", callback=_home, help="The folder to write to; by default DIR/export.")
    ] = None,
    formats: Annotated[
        list[str] | None, Option("--format", "-f", help="csv, mat or npz; by default the first two.")
    ] = None,
    table: Annotated[list[str] | None, Option("--table", "-t", help="Only this table or log. Repeatable.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the tables and logs as CSV and MATLAB files, or the data set as NumPy files."""
    with _explained():
        from simulator.export import export as export_tables
        from simulator.results import load_results

        results, kinds = load_results(folder), _listed(formats) or ["csv", "mat"]
        if not results.manifest["complete"] or results.failures:
            print(f"warning: {results.notes[0]}", file=sys.stderr)
        for path in export_tables(results, out or folder / "export", kinds, _listed(table), overwrite):
            print(f"Wrote {path}")


@app.command()
def schema() -> None:
    """Print the scenario's JSON Schema, for editors."""
    import json

    from simulator.scenario.json_schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console cannot print every name
    app()
