"""GeoJSON in and out: the DMAs' outlines, and a search area in WGS 84."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import from_json

from telemetry.errors import InputError
from telemetry.extras import importing
from telemetry.readings import Floats
from telemetry.site import Site
from telemetry.site.text import read_text

Document = dict[str, Any]


class Outlines(NamedTuple):
    rings: dict[str, list[Floats]]
    """By DMA. Each has a row of x and y for each point."""
    is_in_degrees: bool


def outlines(site: Site) -> Outlines:
    """Those of the site's `[map]`. The same object is given until the file or the DMAs change."""
    if not site.map:
        raise InputError("the site file has no [map]")
    names = frozenset((name, dma.id) for dma in site.dmas for name in (dma.id, *dma.formerly))
    try:
        return _read(site.map.areas, site.map.areas.stat().st_mtime_ns, names)
    except OSError as error:
        raise InputError(f"cannot read {site.map.areas}: {error.strerror}") from None


@lru_cache(maxsize=1)
def _read(path: Path, _edition: int, names: frozenset[tuple[str, str]]) -> Outlines:
    """`names` pairs each present and former id with its DMA."""
    dmas = dict(names)
    rings: dict[str, list[Floats]] = {}
    text = read_text(path)
    try:
        document = from_json(text)
        features = [
            f
            for f in document.get("features", [document])
            if "Polygon" in (f["geometry"] or {}).get("type", "")
        ]
        facts = [{"": f.get("id"), **(f.get("properties") or {})} for f in features]
        # One key names them all: a row's number may happen to be another DMA's id.
        keys = dict.fromkeys(key for each in facts for key in reversed(each))
        key = max(
            keys, key=lambda k: len({str(each.get(k)) for each in facts} & dmas.keys()), default=""
        )
        for feature, own in zip(features, facts, strict=True):
            parts = feature["geometry"]["coordinates"]
            for polygon in parts if feature["geometry"]["type"] == "MultiPolygon" else [parts]:
                for ring in polygon if str(own.get(key)) in dmas else ():
                    points = np.array([point[:2] for point in ring], float).reshape(-1, 2)
                    if len(points) < 3 or not (abs(points) < 1e9).all():
                        raise ValueError(f"an outline of {own[key]} is not three or more points")
                    rings.setdefault(dmas[str(own[key])], []).append(points)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not GeoJSON with polygons: {error}") from None
    if not rings:
        raise InputError(f"{path} has no polygon whose id, or any property, is a DMA's id")
    return Outlines(rings, all((abs(r) <= (180, 90)).all() for own in rings.values() for r in own))


def in_wgs84(area: Document, site: Site) -> Document:
    """A search area in longitude and latitude, as web maps and phones take it."""
    if not (crs := site.network and site.network.crs):
        raise InputError("WGS 84 needs the model's `crs` in [network]")
    with importing("network", "pyproj", "WGS 84"):
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

    def moved(feature: Document) -> Document:
        points = np.array(feature["geometry"]["coordinates"], float)
        degrees = np.array(
            transformer.transform(points[..., 0], points[..., 1], errcheck=True)
        ).T.round(7)
        return feature | {"geometry": feature["geometry"] | {"coordinates": degrees.tolist()}}

    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        return {"type": "FeatureCollection", "features": list(map(moved, area["features"]))}
    except ProjError as error:
        raise InputError(
            f"the model's coordinates cannot be converted from {crs}: {error}"
        ) from None
