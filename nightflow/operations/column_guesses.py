"""A first guess at what each column of a new file is, for a person to correct."""

from collections.abc import Sequence
from pathlib import PurePath

from collector.files import words
from collector.files.column import Column
from collector.files.flows import doubt_of
from collector.files.matching import quantity_of
from nightflow.operations.site_edits import Assignment, Use
from telemetry.units import find_unit, is_unit

_PLACES: dict[Use, words.Words] = {
    "inlet_pressure": words.Words("inlet upstream entrada montante"),
    "critical_pressure": words.Words("critic(al|[ao]) cp pc"),
}
_OUT = words.Words("out(let|flow) salida saida")
_FILLERS = words.Words(r"de del da do of inlet entrada ingreso")


def guesses(columns: Sequence[Column], file_name: str) -> list[Assignment | None]:
    """None for a column that is best left out."""
    uses = [_use(column, columns) for column in columns]
    if "inlets" not in uses:
        uses = [
            "inlets" if quantity_of(c) == "volume" else use
            for c, use in zip(columns, uses, strict=True)
        ]
    stem = PurePath(file_name).stem[:60].strip() or "dma"
    dmas = [_place(c.name) or stem for c, use in zip(columns, uses, strict=True) if use == "inlets"]
    found: list[Assignment | None] = []
    for column, use in zip(columns, uses, strict=True):
        own = _place(column.name) or stem
        near = [name for name in dmas if own.casefold().startswith(name.casefold())]
        dma = (
            own
            if use == "inlets"
            else max(near, key=len)
            if near
            else dmas[0]
            if len(set(dmas)) == 1
            else None
        )
        unit = find_unit(column.unit).name if column.unit and is_unit(column.unit) else ""
        found.append(Assignment(column.header, use, unit, dma, dma) if use and dma else None)
    return found


def _use(column: Column, columns: Sequence[Column]) -> Use | None:
    quantity = quantity_of(column)
    if quantity == "flow" or not (column.unit or doubt_of(column, columns)):
        return "outlets" if _OUT.are_in(column.name) else "inlets"
    if quantity == "pressure" or (
        column.unit in ("m", None) and words.PRESSURE.are_in(column.name)
    ):
        return next(
            (use for use, known in _PLACES.items() if known.are_in(column.name)), "zone_pressure"
        )
    return None


def _place(name: str) -> str:
    """The name without the words for what is measured."""
    measures = (words.FLOW, words.PRESSURE, _FILLERS)
    parts = name.replace("_", " ").replace(".", " ").split()
    kept = [part for part in parts if not any(known.are_all_of(part) for known in measures)]
    return name if kept == parts else " ".join(kept).strip(" -:")
