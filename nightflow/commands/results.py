"""Results over time, and the repairs that they credit."""

from datetime import datetime
from typing import Annotated, Literal

import typer

from nightflow.commands import options as o

app = typer.Typer()
repairs = typer.Typer(help="Record repairs, and see what they saved.", no_args_is_help=True)
app.add_typer(repairs, name="repairs")

# Each figure's title and format.
_PERIODS = {
    "real_losses_m3": ("lost m3", ",.0f"),
    "real_losses_low_m3": ("from", ",.0f"),
    "real_losses_high_m3": ("to", ",.0f"),
    "m3_per_day": ("a day", ",.0f"),
    "target_m3_per_day": ("target", ",.0f"),
    "cost": ("cost", ",.0f"),
    "saved_m3": ("saved m3", ",.0f"),
    "dmas": ("DMAs", ""),
    "days": ("DMA days", ""),
    "days_estimated": ("estimated", ""),
    "days_unknown": ("not counted", ""),
}
_DMAS = {
    "dma": ("DMA", ""),
    "through": ("up to", ""),
    "mean_7_nights_m3": ("7-night mean m3", ",.0f"),
    "target_m3_per_day": ("target", ",.0f"),
    "rate_of_rise": ("rise a year", ",.1f"),
    "search_interval_years": ("search every, years", ".1f"),
    "economic_level_m3": ("economic level", ",.0f"),
}
_BURSTS = {
    "year": ("year", ""),
    "bursts": ("bursts", ""),
    "median_hours_to_notice": ("hours to notice", ".1f"),
    "median_hours_to_repair": ("hours to repair", ".1f"),
    "volume_m3": ("lost m3", ",.0f"),
}
_REPAIRS = {name: (name, "") for name in ("id", "dma", "date", "kind", "place", "state")} | {
    "saved_m3_per_day": ("saves m3 a day", ",.0f"),
    "saved_m3": ("so far", ",.0f"),
}


@app.command()
def results(
    config: o.Config = o.SITE_FILE, dma: o.DmaFilter = None, as_json: o.Json = False
) -> None:
    """Show losses by month, water saved and where to send a crew."""
    from nightflow.commands import terminal
    from nightflow.operations.results import Results

    site, state = o.open_site_state(config)
    found = Results.latest(site, state, [site.dma(dma)] if dma else site.dmas)
    if as_json:
        return terminal.print_json(found.to_json())
    if not found.of_all("year"):
        print("No losses are known yet. They need nights, and a DMA's night_use or connections.")
    for by in ("month", "year"):
        terminal.print_figures({by: (by, "")} | _PERIODS, found.of_all(by))
    for columns, rows in (
        (_DMAS, found.dmas()),
        (_BURSTS, found.burst_years()),
        (_REPAIRS, found.repairs()),
    ):
        terminal.print_figures(columns, rows)
    for row in found.crew():
        print(terminal.plain(f"Send the crew to {row['dma']}. {row['why']}"))
    return None


@repairs.command()
def add(
    config: o.Config = o.SITE_FILE,
    alert: Annotated[str | None, typer.Option(metavar="ID", help="The leak's alert.")] = None,
    dma: Annotated[str | None, typer.Option(help="For a leak that raised no alert.")] = None,
    day: Annotated[
        datetime | None,
        typer.Option(
            "--date", formats=["%Y-%m-%d"], help="Default: when the alert's flow stopped, or today."
        ),
    ] = None,
    place: Annotated[str, typer.Option(help="Such as the street.")] = "",
    kind: Annotated[
        Literal["main", "service", "fitting", "other"], typer.Option(help="What was repaired.")
    ] = "other",
    note: o.Note = "",
    who: o.Who = None,
) -> None:
    """Record a repair. The following nights confirm it, or do not."""
    actions = o.alert_actions(*o.open_site_state(config), who)
    number = actions.record_repair(dma, alert, day.date() if day else None, place, kind, note)
    print(f"Recorded as repair {number}.")


@repairs.command("list")
def list_repairs(config: o.Config = o.SITE_FILE, as_json: o.Json = False) -> None:
    """Show each repair, and whether the nights bear it out."""
    from nightflow.commands import terminal
    from nightflow.operations.results import Results

    site, state = o.open_site_state(config)
    found = Results.latest(site, state, site.dmas).repairs()
    if as_json:
        terminal.print_json({"repairs": found})
    elif found:
        terminal.print_figures(_REPAIRS, found)
    else:
        print("No repair is recorded.")


@repairs.command()
def remove(
    number: Annotated[int, typer.Argument(help="As `repairs list` gives it.")],
    config: o.Config = o.SITE_FILE,
    who: o.Who = None,
) -> None:
    """Take back a repair that was recorded by mistake."""
    o.alert_actions(*o.open_site_state(config), who).remove_repair(number)
    print(f"Removed repair {number}.")
