"""Text in a CSV file stays text in a spreadsheet."""

import csv
import io

import pytest

from analytics.nights.record import Night
from nightflow.operations.export import export_nights


# The openings that OWASP lists for CSV injection, and one behind a space.
@pytest.mark.parametrize("name", ["=1+1", "+1+1", "-1+1", "@SUM(1)", "\tx", " =1+1"])
def test_a_name_is_no_formula_and_a_negative_number_stays_a_number(name):
    export_nights([Night(name, "2026-03-01", night_leakage_lps=-0.5)], out := io.StringIO())
    (row,) = csv.DictReader(io.StringIO(out.getvalue()))
    assert (row["dma"], row["night_leakage_lps"], row["mnf_lps"]) == (f"'{name}", "-0.5", "")
