import json
from pathlib import Path

import numpy as np
import pytest

from tests.plot.maps.places import in_a_row
from tests.report.reading import data_of


@pytest.fixture
def counties(run):
    rows = ["01001,06001,10", "01003,06001,5", "06001,01003,2", "01001,01003,99", "06001,48001,1"]
    Path("counties.csv").write_text("\n".join(["origin,destination,flow", *rows]))
    states = in_a_row(fips=["48", "06", "01"], name=["Texas", "California", "Alabama"])
    Path("states.geojson").write_text(json.dumps(states))
    assert run("recode counties.csv --prefix 2 -o states.csv").status == 0


def test_from_counties_to_a_state_map_and_report(run, counties):
    ran = run("plot map states.csv --coordinates states.geojson --from Alabama -o map.svg")
    assert (ran.status, ran.err) == (0, "Saved map.svg\n")
    assert "All flows from Alabama" in Path("map.svg").read_text(encoding="utf-8")
    ran = run("report states.csv --coordinates states.geojson -o page.html")
    assert (ran.status, ran.err) == (0, "Saved page.html\n")
    data = data_of(Path("page.html"))
    net = dict(zip(data["names"], data["arrays"]["net"], strict=True))
    assert net == {"Alabama": -13, "California": 12, "Texas": 1}


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("plot map states.csv -o m.png", "Give --coordinates a GeoJSON"),
        ("plot map counties.csv --coordinates states.geojson -o m.png", "--recode"),
        (
            "plot map states.csv --coordinates states.geojson --from 01 --to 06 -o m.png",
            "--from and --to",
        ),
        ("report states.csv --coordinates gone.json -o p.html", "There is no file gone.json"),
        ("report states.csv -o p.pdf", "End it in .html"),
    ],
)
def test_refusals(run, counties, command, advice):
    assert advice in " ".join(run(command).refusal.split())


def test_the_report_of_a_fit(run, small):
    run(f"{small} -o estimate.nc")
    Path("seen.csv").write_text("from/to,A,B\nA,20,10\nB,20,50\n")
    assert run("report estimate.nc --observed seen.csv --margin o.csv -o page.html").status == 0
    text = Path("page.html").read_text(encoding="utf-8")
    assert "fitted to totals by origin; totals by destination" in text
    assert text.count("<b>Met.</b>") == 1
    # The migrants are estimated as 18 and 28.
    np.testing.assert_allclose(data_of(Path("page.html"))["arrays"]["misallocated"], 100 * 16 / 60)
