"""The command line. Each command imports what it needs when it runs, so `--help` is quick."""

import gc
import os
import sys

import typer

from nightflow import __version__
from nightflow.commands import (
    access,
    alerting,
    data,
    model_leaks,
    network,
    probe,
    readings,
    results,
    service,
    simulation,
    size,
    studies,
    upkeep,
)
from nightflow.commands.help import Grouped
from telemetry.errors import InputError, NightflowError

app = typer.Typer(
    cls=Grouped,
    epilog="`nightflow COMMAND --help` gives a command's options.",
    help="Night flow, leakage figures and burst alerts for district metered areas.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
)
for commands in (
    service,
    data,
    readings,
    results,
    studies,
    network,
    size,
    model_leaks,
    alerting,
    access,
    probe,
    upkeep,
    simulation,
):
    app.add_typer(commands.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"nightflow {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    # Our arrays are small; a pool of BLAS threads only costs time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Readings come as millions of small lists and tuples, in which there are no cycles to look for.
    gc.set_threshold(50_000, 20, 20)
    try:
        app(prog_name="nightflow")
    except MemoryError:
        sys.exit("error: there is not enough memory; if a file was being read, split it")
    except NightflowError as error:
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
