import os

from tests.support.processes import nightflow
from tests.support.sites import ROOT


def test_an_extra_that_is_installed_and_broken_shows_the_reason(tmp_path):
    (tmp_path / "wntr.py").write_text("import a_package_that_wntr_needs")
    model, env = ROOT / "examples/network/grid.inp", os.environ | {"PYTHONPATH": str(tmp_path)}
    said = nightflow("isolate", "b3-z5", "--model", model, env=env, status=2).stderr
    assert "No module named 'a_package_that_wntr_needs'" in said and "pip install" not in said
