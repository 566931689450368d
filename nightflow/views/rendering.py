"""The templates, and the files that pages need."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from nightflow.views.display import UNITS, number, sparkline
from telemetry.clock import readable

STATIC = Path(__file__).with_name("static")


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("nightflow.views"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "readable": readable, "sparkline": sparkline}
    environment.filters |= {"segment": lambda text: quote(text, safe="")}
    environment.globals |= {"UNITS": UNITS}
    return environment


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)


def plotly_js() -> Path:
    """The path of the plotly.js that the plotly package ships, found without a slow import."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
