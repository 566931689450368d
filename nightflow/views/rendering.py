"""The templates, and the files that pages need."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote
from zoneinfo import available_timezones

from jinja2 import Environment, PackageLoader, StrictUndefined

from analytics.nights.reasons import notes_of
from nightflow.views.display import UNITS, number, sparkline
from nightflow.views.words import FIELDS, for_a_page, sentence, word
from telemetry.clock import local_date, readable
from telemetry.language import NAMES, day, language, locale, moment, month, tr, typed
from telemetry.units import FACTORS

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
    environment.filters |= {"moment": moment, "day": day, "month": month, "notes": notes_of}
    environment.filters |= {"word": word, "sentence": sentence, "for_a_page": for_a_page}
    environment.filters |= {"local_date": local_date, "typed": typed}
    environment.globals |= {"tr": tr, "language": language, "locale": locale, "LANGUAGES": NAMES}
    environment.globals |= {"UNITS": UNITS, "FACTORS": FACTORS, "FIELDS": FIELDS, "zones": _zones}
    return environment


@cache
def _zones() -> list[str]:
    return sorted(n for n in available_timezones() if n == "UTC" or ("/" in n and "Etc" not in n))


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)


def plotly_js() -> Path:
    """The path of the plotly.js that the plotly package ships, found without a slow import."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
