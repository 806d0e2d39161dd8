import io
from pathlib import Path

import pandas as pd
import pytest

import xmig
from tests.tables import od, random_table

TABLE = od([[0, 10, 30], [5, 0, 1], [15, 7, 0]]).astype(float)
RATES = xmig.rogers_castro(range(0, 80, 4), "fundamental")
ESTIMATE = TABLE.where(TABLE != 1, 0)


@pytest.mark.parametrize(
    ("command", "table"),
    [
        ("components flows.nc", lambda: xmig.to_frame(xmig.components(TABLE))),
        ("models flows.nc", lambda: xmig.to_frame(xmig.compare_models(TABLE))),
        ("summary flows.nc", lambda: xmig.to_frame(xmig.summary(TABLE))),
        ("indices flows.nc", lambda: xmig.to_frame(xmig.indices(TABLE))),
        ("compare flows.nc fit.nc", lambda: xmig.goodness_of_fit(TABLE, ESTIMATE).mig.to_frame()),
        ("schedule rates.nc", lambda: xmig.fit_schedule(RATES).mig.to_frame()),
        ("schedule rates.nc --by-age", lambda: xmig.fit_schedule(RATES).mig.to_frame("fitted")),
    ],
)
def test_a_pipe_gets_the_table_of_to_frame(run, command, table):
    for name, each in {"flows": TABLE, "fit": ESTIMATE, "rates": RATES}.items():
        xmig.write(each, f"{name}.nc")
    expected = pd.read_csv(io.StringIO(table().to_csv(index=False)))
    pd.testing.assert_frame_equal(run(command).frame, expected, check_dtype=False)


def test_a_terminal_explains_a_score_once_under_the_table(run):
    xmig.write(TABLE, "flows.nc")
    out = run("compare flows.nc flows.nc --by origin --by destination", terminal=True).out
    assert out.count("NaN: there is nobody to score") == 1


def test_a_crowded_picture_names_the_commands_to_use(run):
    xmig.write(random_table(origin=61, destination=61), "flows.nc")
    advice = " ".join(run("plot chord flows.nc -o chord.png --dpi 20").err.split())
    assert "--regions 12" in advice
    assert "xmig plot top-flows" in advice
    for command in ("top-flows flows.nc --region R7 -n 3", "matrix flows.nc --regions 5"):
        assert run(f"plot {command} -o some.svg").err == "Saved some.svg\n"
        assert "<svg" in Path("some.svg").read_text()
