import re

import pytest

from telemetry.errors import InputError
from telemetry.site.manual_page import with_tables
from tests.support.sites import ROOT

DOCS = ROOT / "docs"
PAGE = (DOCS / "site-file.md").read_text("utf-8")


def test_the_page_is_up_to_date():
    assert with_tables(PAGE) == PAGE, "run `make docs`"


def test_an_edited_row_is_restored_and_edited_prose_is_kept():
    page = with_tables(PAGE).replace("One TOML file.", "A single file.")
    edited = page.replace("| `baud` | `9600` |", "| `baud` | `300` |")
    assert edited != page
    assert with_tables(edited) == page


@pytest.mark.parametrize(
    ("page", "said"),
    [
        (PAGE.replace("<!-- keys: web -->", ""), "needs <!-- keys: web -->"),
        (PAGE + "<!-- keys: web -->\n<!-- end -->", "needs <!-- keys: web -->"),
        (PAGE + "<!-- keys: wbe -->\n<!-- end -->", "'wbe', which is no table"),
    ],
    ids=["missing", "twice", "unknown"],
)
def test_each_table_must_have_one_place_on_the_page(page, said):
    with pytest.raises(InputError, match=said):
        with_tables(page)


def test_every_link_leads_to_a_heading():
    links = set(re.findall(r"\]\(([\w.-]*)#?([\w-]*)\)", PAGE))
    assert ("", "devicemodbus") in links
    assert [link for link in links if link[1] not in anchors(link[0] or "site-file.md")] == []


def anchors(name):
    headings = re.findall(r"^#+ (.+)", (DOCS / name).read_text("utf-8"), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings)}
