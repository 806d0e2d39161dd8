import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings

import xmig
from tests.describe.strategies import as_sparse, tables
from tests.tables import od, random_table

TABLE = od([[50, 1, 2], [3, 60, 0], [8, 6, 70.0]])


def test_by_hand():
    assert xmig.top_flows(TABLE, 2).to_dict("list") == {
        "origin": ["C", "C"],
        "destination": ["A", "B"],
        "flow": [8, 6],
        "share": [0.4, 0.3],
    }
    assert len(xmig.top_flows(TABLE, None)) == 5
    assert xmig.top_flows(TABLE, destination="A").values.tolist() == [
        ["C", "A", 8, 8 / 11],
        ["B", "A", 3, 3 / 11],
    ]
    assert list(xmig.top_flows(TABLE, origin=["A", "B"]).flow) == [3, 2, 1]
    assert xmig.top_flows(TABLE, origin="B", destination="C").empty


@settings(max_examples=30, deadline=None)
@given(tables())
def test_every_form_agrees_with_pandas(table):
    kept = [dim for dim in table.dims if dim in ("sex", "period")]
    rows = table.to_dataframe("flow").groupby([*kept, "origin", "destination"]).sum().reset_index()
    rows = rows[(rows.origin != rows.destination) & (rows.flow > 0)].assign(all=0)
    rows["share"] = rows.flow / rows.groupby([*kept, "all"]).flow.transform("sum")
    rows = rows.sort_values([*kept, "flow"], ascending=[*[True] * len(kept), False])
    expected = rows.groupby([*kept, "all"]).head(3).drop(columns="all").reset_index(drop=True)
    for form in (table, as_sparse(table), table.chunk(2)):
        pd.testing.assert_frame_equal(xmig.top_flows(form, 3), expected, check_dtype=False)


def test_by_chooses_what_is_summed():
    table = TABLE * xr.DataArray([1, 2], {"age": [0, 5]}) * xr.DataArray([1, 10], {"sex": [*"fm"]})
    assert list(xmig.top_flows(table, 1).flow) == [24, 240]
    assert xmig.top_flows(table, 1, by="age")[["age", "flow"]].values.tolist() == [
        [0, 88],
        [5, 176],
    ]
    assert list(xmig.top_flows(table, 1, by=[]).flow) == [264]


def test_names_are_listed_and_understood():
    named = TABLE.assign_coords(origin_name=("origin", ["Lee", "Lee", "Polk"]))
    assert list(xmig.top_flows(named, origin="Polk").origin_name) == ["Polk", "Polk"]
    with pytest.raises(xmig.LabelError, match="'A', 'B' are all named 'Lee'"):
        xmig.top_flows(named, origin="Lee")


@pytest.mark.parametrize("form", [lambda t: t, as_sparse, lambda t: t.chunk(1)])
def test_unknown_cells_are_counted_aloud(form):
    table = form(TABLE.where((TABLE != 8) & (TABLE != 50)))
    with pytest.warns(xmig.XmigWarning, match="1 unknown cell among"):
        assert list(xmig.top_flows(table, 1).share) == [0.5]
    assert list(xmig.top_flows(table, origin="A").flow) == [2, 1]


def test_rates_are_not_summed():
    rates = random_table(origin=2, destination=2, age=2).assign_attrs(units="per person-year")
    listed = xmig.top_flows(rates, 1)
    assert list(listed.age) == [0, 5]
    assert listed.share.isna().all()
    with pytest.raises(xmig.XmigError, match="Rates cannot be summed over 'age'"):
        xmig.top_flows(rates, by=[])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n": 0}, "n is 0"), ({"origin": "Z"}, "no origin 'Z'"), ({"by": "origin"}, "origin= or")],
)
def test_refusals(options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.top_flows(TABLE, **options)


def test_a_frame_of_a_sparse_table_has_its_stored_cells():
    table = od([[0, 0, 0], [0, 0, 4], [0, 2, np.nan]], [7, 8, 9], [7, 8, 9])
    expected = pd.DataFrame({"origin": [8, 9, 9], "destination": [9, 8, 9], "flow": [4, 2, np.nan]})
    pd.testing.assert_frame_equal(as_sparse(table).mig.to_frame(), expected)
    xr.testing.assert_equal(xmig.from_frame(table[:2].mig.to_frame(), square=False), table[:2])


def test_a_frame_of_other_results():
    assert list(xmig.to_frame(xmig.summary(TABLE)).net) == [8, 4, -12]
    parts = xmig.to_frame(xmig.components(TABLE))
    assert list(parts) == ["variable", "origin", "destination", "value"]
    assert parts.iloc[0].tolist() == ["T", None, None, 200]
