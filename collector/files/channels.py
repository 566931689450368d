"""Ties a file's columns to the channels of a site, or makes a site from the columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from collector.files.options import ReadOptions, Remarks
from collector.files.table import Column, Progress, read_bytes, read_columns
from collector.values import plausible
from telemetry.clock import find_zone
from telemetry.errors import InputError, suggest
from telemetry.readings import Series
from telemetry.site import Channel, Device, Site
from telemetry.units import find_unit, is_unit


@dataclass
class Loaded:
    """A file's readings, tied to the channels of a site."""

    site: Site
    series: dict[str, Series]
    """By channel, in the inner units."""
    headers: dict[str, str]
    """The column that each channel was read from."""
    remarks: Remarks


def load_file(
    path: Path, site: Site | str | None, options: ReadOptions, progress: Progress = lambda _: None
) -> Loaded:
    """Read a logger export, and tie its columns to the site's channels.

    Given a time zone or None in place of a site, it makes each flow column a DMA.
    """
    try:
        return load_bytes(read_bytes(path), site, options, progress)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_bytes(
    raw: bytes, site: Site | str | None, options: ReadOptions, progress: Progress = lambda _: None
) -> Loaded:
    """As `load_file`, for a file that is already in memory."""
    remarks = Remarks()
    if isinstance(site, Site):
        expected = [channel.column or name for name, channel in site.channels.items()]
        columns = read_columns(raw, site.zone, options, remarks, expected, progress)
    else:
        zone = find_zone(site) if site else None
        columns = read_columns(raw, zone, options, remarks, (), progress)
        if zone is None:
            remarks.warn("time zones", "no --timezone was given, so times and nights are in UTC")
        columns = _flow_columns(columns, options, remarks)
        site = _site_of(columns, site or "UTC")
    return _tie(columns, site, options, remarks)


def _plain(name: str) -> str:
    """Without letter case, spaces and dashes, which programs change when they save a header."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name).casefold())


def _flow_columns(columns: list[Column], options: ReadOptions, remarks: Remarks) -> list[Column]:
    fallback = find_unit(options.unit, "flow").name if options.unit else None
    flows = []
    for column in columns:
        if column.unit and is_unit(column.unit):
            if find_unit(column.unit).quantity == "flow":
                flows.append(column)
            else:
                text = f"'{column.header}' is not a flow; only a site file (--config) can use it"
                remarks.warn("unused columns", text)
        elif fallback and not column.unit:
            flows.append(column._replace(unit=fallback))
        else:
            problem = f"the unknown unit '{column.unit}'" if column.unit else "no unit; give --unit"
            remarks.warn("unused columns", f"'{column.header}' states {problem}")
    if not flows:
        raise InputError(f"no column is a flow, such as 'north (L/s)': {remarks.warnings[-1]}")
    if twice := [name for name, count in Counter(c.name for c in flows).items() if count > 1]:
        raise InputError(f"two columns are called '{twice[0]}'; rename one, or give --columns")
    return [column._replace(header=f"{column.name}.flow") for column in flows]


def _site_of(columns: Sequence[Column], timezone: str) -> Site:
    devices = [{"id": c.name, "channels": {"flow": {"unit": c.unit}}} for c in columns]
    dmas = [{"id": c.name, "inlets": [c.header]} for c in columns]
    try:
        return Site.model_validate({"timezone": timezone, "device": devices, "dma": dmas})
    except ValidationError as error:
        first = error.errors()[0]
        name, reason = columns[int(first["loc"][1])].name, first["msg"].partition(", ")[2]
        raise InputError(f"{name[:130]!r} cannot name a DMA: {reason}") from None


def _tie(columns: list[Column], site: Site, options: ReadOptions, remarks: Remarks) -> Loaded:
    owners = {f"{device.id}.{name}": device for device in site.devices for name in device.channels}
    as_written = {dma.id: [dma.inlets[0]] for dma in site.dmas if len(dma.meters) == 1}
    as_written |= {name: [name] for name in site.channels}
    declared: dict[str, list[str]] = {}
    for name, channel in site.channels.items():
        if channel.column:
            declared.setdefault(channel.column, []).append(name)
    as_written |= declared
    spellings = Counter(map(_plain, as_written))
    names = {_plain(k): found for k, found in as_written.items() if spellings[_plain(k)] == 1}
    loaded = Loaded(site, {}, {}, remarks)
    for column in columns:
        exact = as_written.get(column.header) or as_written.get(column.name)
        found = exact or names.get(_plain(column.header)) or names.get(_plain(column.name))
        if not found:
            hint = suggest(column.header, as_written.keys() - {other.header for other in columns})
            remarks.warn("unused columns", f"no channel reads the column '{column.header}'{hint}")
        for name in found or ():
            if name in loaded.series:
                raise InputError(f"'{loaded.headers[name]}' and '{column.header}' are both {name}")
            channel = site.channels[name]
            by_column = _plain(channel.column or "") in (_plain(column.header), _plain(column.name))
            loaded.series[name] = _converted(
                column, channel, owners[name], by_column, options, remarks
            )
            loaded.headers[name] = column.header
    if not loaded.series:
        raise InputError(
            f"{remarks.warnings[-1] if len(columns) == 1 else 'no channel reads any of its columns'}"
            f" ({', '.join(repr(column.header) for column in columns[:6])}). Set `column` on a"
            " channel, head the column `device.channel`, or name the columns with --columns"
        )
    return loaded


def _converted(
    column: Column,
    channel: Channel,
    device: Device,
    by_column: bool,
    options: ReadOptions,
    remarks: Remarks,
) -> Series:
    unit = channel.measure
    stated = column.unit or (None if by_column else options.unit)
    if stated and (is_unit(stated) or not by_column):
        try:
            unit = find_unit(stated, unit.quantity)
        except InputError as error:
            raise InputError(f"column '{column.header}': {error}") from None
    # A live device's scale belongs to its registers or payloads, not to its exports.
    scaled = not device.is_live and (by_column or not stated)
    if by_column and scaled and unit.factor != channel.measure.factor:
        raise InputError(
            f"'{column.header}' is in {unit.name}, but its channel says {channel.unit}"
        )
    times, raw = column.series
    values = (raw * channel.scale + channel.offset if scaled else raw) * unit.factor
    good = plausible(channel, raw, values)
    if not good.all():
        remarks.warn(
            "fault values",
            f"'{column.header}': {(~good).sum()} fault values or values out of range are left out",
        )
    return Series(times[good], values[good])
