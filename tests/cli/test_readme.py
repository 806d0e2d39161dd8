"""The README leads to every page, and its three jobs run as written on real data."""

import gzip
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.fixture
def job(run, real):
    """Run the block that starts with a command, on real tables under the README's names."""

    def do(command, **tables):
        for name, table in tables.items():
            packed = (real / f"{table}.csv.gz").read_bytes()
            Path(f"{name}.csv").write_bytes(gzip.decompress(packed))
        block = re.search(rf"```sh\n(xmig {command} .*?)```", README, re.DOTALL)[1]
        for line in block.replace("\\\n", " ").splitlines():
            ran = run(line.removeprefix("xmig"))
            assert ran.status == 0, ran.err

    return do


def test_its_links_lead_to_every_page_and_nowhere_else():
    links = set(re.findall(r"\]\(([^)#]+)", README))
    assert [link for link in links if not (ROOT / link).exists()] == []
    assert {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")} <= links


def test_counties_to_a_map_and_a_report_of_the_states(job, real):
    shutil.copy(real / "boundaries" / "us_states.geojson", "states.geojson")
    job("recode", counties="us_irs_counties_od")
    counties = pd.read_csv("counties.csv")
    between = counties[counties.origin // 1000 != counties.destination // 1000]
    assert pd.read_csv("states.csv").flow.sum() == between.flow.sum()
    assert Path("states.png").read_bytes().startswith(b"\x89PNG")
    assert "California" in Path("states.html").read_text(encoding="utf-8")


def test_reports_to_a_table_with_intervals(job):
    job("harmonize", reports="eurostat_sender_receiver")
    table = pd.read_csv("flows.csv").query("origin != destination")
    assert len(table) == 27 * 26 * 10
    assert table.eval("0 < lower < flows < upper").all()


def test_iceland_to_a_projection(job):
    job(
        "project",
        population="iceland_population_age_sex",
        moves="iceland_od_age_sex",
        births="iceland_births_age",
        deaths="iceland_deaths_age_sex",
        abroad="iceland_international_age_sex",
    )
    totals = pd.read_csv("projection.csv").groupby("period").value.sum()
    assert list(totals.index) == list(range(2016, 2037))
    assert totals[2016] == pd.read_csv("population.csv").query("period == 2016").population.sum()
    assert totals.pct_change().dropna().between(0, 0.015).all()
