"""The manual builds as a site, whose guides link to its reference."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETTINGS = runpy.run_path(str(ROOT / "docs" / "conf.py"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The HTML of each page. Any warning fails the build."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "-q", "-W", ROOT / "docs", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {page.stem: page.read_text(encoding="utf-8") for page in folder.glob("*.html")}


def test_the_site_has_docstrings_summaries_links_and_copy_buttons(site):
    """It is one test, so that workers in parallel build the site once."""
    assert "closest to the offset" in site["api"]
    tables = "".join(re.findall(r'<table class="autosummary.*?</table>', site["api"], re.DOTALL))
    assert set(re.findall(r'<td><p><a [^>]*href="#([\w.]+)"', tables)) >= SETTINGS["PUBLIC"]

    links = re.findall(
        r'href="api.html#([\w.]+)"[^>]*><code[^>]*><span[^>]*>([^<]+)', site["tutorial"]
    )
    assert {("xmig.fit_offset", "fit_offset"), ("xmig.plot.map", "plot.map")} <= set(links)
    assert "copybutton.js" in site["tutorial"]


@pytest.mark.parametrize(
    ("code", "page", "entry"),
    [
        ("fit_offset", "fitting", "xmig.fit_offset"),
        ("xmig.recode", "regions", "xmig.recode"),
        ("recode(flows, largest=10)", "regions", "xmig.recode"),
        ("past.mig.migrants()", "concepts", "xmig.migrants"),
        ("flows.mig.plot.map", "maps", "xmig.plot.map"),
        ("datasets.made_up()", "tutorial", "xmig.datasets.made_up"),
        ("InfeasibleError", "errors", "xmig.InfeasibleError"),
        ("components", "describing", "xmig.components"),
        ("components", "plots", "xmig.plot.components"),
        ("xmig.components", "plots", "xmig.components"),
        ("xmig.project", "cli", "xmig.project"),
        ("project", "cli", None),
        ("xmig project", "projection", None),
        ("rates=None", "projection", None),
        ('rates.sum("destination")', "projection", None),
        ("coordinates", "maps", None),
        ("pandas.read_csv", "regions", None),
    ],
)
def test_code_links_only_to_the_function_that_it_names(code, page, entry):
    assert SETTINGS["entry_for"](code, page) == entry
