"""The texts of the source and the templates that need a translation. Run it to list those that lack one."""

from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po

from telemetry.language import CATALOGUES
from tests.support.sites import ROOT

PACKAGES = ("alerts", "analytics", "collector", "nightflow", "telemetry")
METHODS = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]


def source_texts():
    options, keywords = {"**.html": {"silent": "false"}}, {"tr": None, "marked": None}
    found = (
        entry[2]
        for name in PACKAGES
        for entry in extract_from_dir(ROOT / name, METHODS, options, keywords)
    )
    return list(dict.fromkeys(text for text in found if text))


def translations(language):
    with (CATALOGUES / f"{language}.po").open("rb") as file:
        return {entry.id: entry.string for entry in read_po(file) if entry.id}


if __name__ == "__main__":
    for language in ("es", "pt"):
        for text in set(source_texts()) - set(translations(language)):
            print(f"{language}: {text}")
