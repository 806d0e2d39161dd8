from itertools import product

import numpy as np
import pandas as pd
import pytest
import sparse
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmig
from tests.describe.strategies import as_sparse, assert_same, no_computing, shuffled
from tests.tables import od, random_table

MOVES = od([[0, 1, 2], [3, 0, 4], [5, 6, 0.0]])
PEOPLE = MOVES + np.diag([100, 200, 300])
MERGE = {"A": "X", "B": "X", "C": "Y"}
SPLIT = pd.DataFrame(
    [("A", "A1", 0.25), ("A", "A2", 0.75), ("B", "B", 1), ("C", "B", 1)],
    columns=["old", "new", "weight"],
)
FORMS = {"dense": lambda t: t, "sparse": as_sparse, "chunked": lambda t: t.chunk(2)}
form = pytest.fixture(params=FORMS, name="form")(lambda request: FORMS[request.param])


def cells(table):
    return table.as_numpy().values.tolist()


@pytest.mark.parametrize(
    ("table", "within", "expected"),
    [
        (MOVES, "auto", [[0, 6], [11, 0]]),
        (MOVES, "drop", [[0, 6], [11, 0]]),
        (MOVES, "keep", [[4, 6], [11, 0]]),
        (PEOPLE, "auto", [[304, 6], [11, 300]]),
        (PEOPLE, "drop", [[300, 6], [11, 300]]),
        (PEOPLE, "keep", [[304, 6], [11, 300]]),
    ],
)
def test_merging_by_hand(form, table, within, expected):
    merged = xmig.recode(form(table), MERGE, within=within)
    assert cells(merged) == expected
    assert list(merged.origin.values) == list(merged.destination.values) == ["X", "Y"]
    assert type(merged.data) is type(form(table).data)


def test_a_split_makes_no_stayer_move(form):
    split = xmig.recode(form(PEOPLE), SPLIT)
    assert cells(split) == [[25, 0, 0.75], [0, 75, 2.25], [2, 6, 510]]
    assert list(split.origin.values) == ["A1", "A2", "B"]


def by_loops(table, rows, keep):
    """The definition, one cell and one pair of links at a time."""
    links = list(rows.itertuples(index=False))
    sides = [sorted({new for old, new, _ in links if old in table[d]}) for d in table.dims[:2]]
    result = od(np.zeros([len(side) for side in sides]), *sides) * xr.zeros_like(
        table[0, 0]
    ).drop_vars(table.dims[:2])
    for (o, x, v), (d, y, w) in product(links, links):
        if o in table.origin and d in table.destination:
            if o == d and x == y:
                result.loc[x, y] += v * table.loc[o, d].values
            elif o != d and (keep or x != y):
                result.loc[x, y] += v * w * table.loc[o, d].values
    return result


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 2**16), st.sampled_from(["auto", "drop", "keep"]), st.booleans())
def test_every_form_follows_the_definition(seed, within, stayers):
    rng = np.random.default_rng(seed)
    table = random_table(seed, origin=5, destination=5, age=2).assign_coords(age=["0-4", "5+"])
    table = table.where(rng.random(table.shape) > 0.04)
    table = (table if stayers else xmig.migrants(table))[: rng.integers(3, 6), rng.integers(2) :]
    rows = []
    for old in (f"R{i}" for i in range(5)):
        news = rng.choice(list("VWXYZ"), rng.integers(1, 3), replace=False)
        rows += zip([old] * 2, map(str, news), rng.dirichlet(np.ones(len(news))), strict=False)
    rows = pd.DataFrame(rows).sample(frac=1, random_state=seed)
    expected = by_loops(table, rows, within == "keep" or (within == "auto" and stayers))
    for each in FORMS.values():
        assert_same(xmig.recode(each(shuffled(table, seed)), rows, within=within), expected)


def test_chunks_stay_lazy_and_no_larger():
    table = random_table(origin=12, destination=12, period=2)
    halves = {f"R{i}": f"H{i // 2}" for i in range(12)}
    with no_computing():
        merged = xmig.recode(table.chunk(origin=4, period=1), halves)
    assert merged.chunksizes["origin"] == (4, 2)
    np.testing.assert_allclose(merged, table.values.reshape(6, 2, 6, 2, 2).sum((1, 3)))


def test_a_huge_sparse_table_is_never_dense():
    n = 200_000
    at = np.array([[0, 1, 2, n - 1], [1, 5000, 6000, 0]])
    coords = dict.fromkeys(["origin", "destination"], np.arange(n))
    table = xr.DataArray(sparse.COO(at, np.array([1.0, 2, 3, 4]), (n, n)), coords)
    merged = xmig.recode(table, lambda code: code // 2000)
    assert xmig.to_frame(merged).values.tolist() == [[0, 2, 2], [0, 3, 3], [99, 0, 4]]


NAMED = MOVES.assign_coords(
    origin_state=("origin", list("XXY")),
    destination_state=("destination", list("XXY")),
    coast=("origin", ["east", "east", "west"]),
    origin_name=("origin", ["a", "b", "c"]),
    period=2019,
)


@pytest.mark.parametrize(
    "mapping",
    [
        pd.Series(MERGE),
        pd.Series(MERGE, dtype="category"),
        pd.Series(MERGE).to_frame(),
        pd.Series(MERGE).reset_index(),
        pd.DataFrame({"note": list("pqr"), "New": list("XXY"), "Old": list("ABC")}),
        pd.DataFrame({"code": list("ABCC"), "state": list("XXYY")}),
        pd.DataFrame({"a": list("ABCC"), "b": list("XXYY"), "c": ["1", "1", "0.5", "0.5"]}),
        xr.DataArray(list("YXX"), {"region": list("CBA")}),
        MERGE | {"unused": "Z"},
        MERGE.get,
        "state",
        "origin_state",
    ],
)
def test_every_kind_of_mapping(mapping):
    assert_same(xmig.recode(NAMED, mapping), od([[0, 6], [11, 0]], "XY", "XY"))


def test_a_coordinate_of_one_side_recodes_both():
    assert list(xmig.recode(NAMED, "name").destination.values) == ["a", "b", "c"]


def test_coordinates_stay_if_they_still_hold():
    merged = xmig.recode(NAMED.assign_attrs(units="persons", model="O, D"), "state")
    assert set(merged.coords) == {"origin", "destination", "coast", "period"}
    assert list(merged.coast.values) == ["east", "west"]
    assert merged.attrs == {"units": "persons"}
    assert "origin_name" not in xmig.recode(NAMED, SPLIT).coords


def test_totals_and_populations():
    expected = xr.DataArray([-1.0, 1.0], {"region": ["X", "Y"]})
    net = {"A": 2, "B": -3, "C": 1}
    for each in (net, pd.Series(net), pd.Series(net).rename_axis("county")):
        assert_same(xmig.recode(each, MERGE), expected)
    by_age = random_table(origin=3, age=2).assign_coords(origin=list("ABC"))
    np.testing.assert_allclose(xmig.recode(by_age, SPLIT).sum("origin"), by_age.sum("origin"))
    assert xmig.recode(by_age.to_series(), MERGE).dims == ("origin", "age")


def test_stocks_by_birthplace():
    stocks = PEOPLE.rename(origin="birthplace", destination="residence")
    assert cells(xmig.recode(stocks, MERGE)) == [[304, 6], [11, 300]]


def test_one_side_or_another_dimension():
    assert cells(xmig.recode(MOVES, MERGE, dim="origin")) == [[3, 1, 6], [5, 6, 0]]
    by_sex = xr.DataArray([1, 2, 4], {"sex": ["f", "F", "m"]})
    assert cells(xmig.recode(by_sex, str.lower, dim="sex")) == [3, 4]


def test_unknown_stays_unknown(form):
    table = MOVES.where((MOVES != 1) & (MOVES != 5))
    np.testing.assert_equal(cells(xmig.recode(form(table), MERGE)), [[0, 6], [np.nan, 0]])
    kept = xmig.recode(form(table), MERGE, within="keep")
    np.testing.assert_equal(cells(kept), [[np.nan, 6], [np.nan, 0]])


@pytest.mark.parametrize(
    ("unmapped", "labels", "expected"),
    [
        ("keep", ["A", "Z", "C"], MOVES.values.tolist()),
        ("other", ["Z", "Other"], [[0, 7], [7, 0]]),
        ("drop", ["Z"], [[0]]),
    ],
)
def test_regions_that_the_mapping_lacks(form, unmapped, labels, expected):
    result = xmig.recode(form(MOVES), {"B": "Z"}, unmapped=unmapped)
    assert (list(result.origin.values), cells(result)) == (labels, expected)


def test_lumping_goes_by_turnover_and_not_by_stayers(form):
    # The turnovers are 11, 14 and 17.
    lumped = xmig.recode(form(MOVES + np.diag([900, 0, 0])), largest=1, other="Rest")
    assert (list(lumped.origin.values), cells(lumped)) == (["C", "Rest"], [[0, 11], [6, 904]])
    assert list(xmig.recode(form(MOVES), largest=3).origin.values) == ["A", "B", "C"]
    totals = xmig.recode({"A": 1, "Other": 9, "B": 5, "C": 2}, largest=1)
    assert totals.to_series().to_dict() == {"B": 5, "Other": 12}


def test_ages_are_summed_into_bands(form):
    table = MOVES * xr.DataArray([8, 1, 2, 4], {"age": ["15+", "0-4", "5-9", "10-14"]})
    for result in (
        xmig.recode(form(table), ages=[0, 10]),
        xmig.recode(form(table), ages=["0-9", "10+"]),
        xmig.recode(form(xmig.band_ages(table, 10)), "age_band"),
    ):
        assert list(result.age.values) == ["0-9", "10+"]
        assert cells(result[0, 1]) == [3, 12]
    assert cells(xmig.recode(form(table), MERGE, ages=10)[0, 1]) == [18, 72]
    with pytest.raises(xmig.LabelError, match="'5-9' does not"):
        xmig.recode(table, ages=[0, 7])


def test_rounded_weights_keep_the_total_exactly():
    thirds = pd.DataFrame([("A", new, 0.333) for new in "XYZ"])
    assert xmig.recode({"A": 300}, thirds).values == pytest.approx([100] * 3, rel=1e-14)


def test_rates_can_be_renamed_but_not_added():
    rates = (MOVES / 100).assign_attrs(units="per person-year")
    assert xmig.recode(rates, str.lower).attrs == rates.attrs
    for options in ({"mapping": MERGE}, {"mapping": SPLIT}, {"largest": 1}):
        with pytest.raises(xmig.XmigError, match="cannot be added up"):
            xmig.recode(rates, **options)


CODES = od(MOVES.values, ["01", "02", "10"], ["01", "02", "10"])


@pytest.mark.parametrize(
    ("table", "mapping", "options", "message"),
    [
        (MOVES, {"A": "X"}, {}, "no new label for 2 labels: 'B', 'C'.*unmapped='keep'"),
        (MOVES, MERGE | {"C": None}, {}, "no new label for 1 label: 'C'"),
        (MOVES, MERGE | {"C": ""}, {}, "no new label for 1 label: 'C'"),
        (MOVES, {"X": "A", "Y": "B"}, {"unmapped": "keep"}, "among its new labels"),
        (MOVES, {"P": "Q"}, {"unmapped": "keep"}, "Its old labels are 'P'"),
        (MOVES, {}, {}, "It is empty"),
        (MOVES[:1], {"B": "X"}, {"unmapped": "drop"}, "has no origin of the table"),
        (CODES, {1: "X", 2: "X", 10: "Y"}, {}, "It has 1 where the table has '01'"),
        (CODES, {"1": "X", "10": "Y"}, {"unmapped": "drop"}, "It has '1' where the table has '01'"),
        (MOVES, {"X": ["A", "B"]}, {}, "Map each old label to its new one"),
        (MOVES, SPLIT[["old", "new"]], {}, "several new labels to 'A'"),
        (MOVES, SPLIT.assign(weight=[0.25, 0.7, 1, 2]), {}, r"for 'A' \(0.95\), 'C' \(2\)"),
        (MOVES, SPLIT.assign(weight=[-1, 2, 1, None]), {}, "A weight of 'A', 'C' is blank"),
        (MOVES, SPLIT.assign(weight=list("pqrs")).set_axis(list("abc"), axis=1), {}, "Name them"),
        (MOVES, ["X", "X", "Y"], {}, "Cannot use a list as a mapping"),
        (NAMED, "stat", {}, "no coordinate 'stat'"),
        (MOVES, None, {}, "nothing to recode"),
        (MOVES, MERGE, {"within": True}, "within is True"),
        (MOVES, None, {"largest": 0}, "largest is 0"),
        (-MOVES, MERGE, {}, "negative"),
        (MOVES.rename(origin="a", destination="b"), MERGE, {}, "dim="),
        (MOVES.sum("origin"), MERGE, {"within": "drop"}, "Recode the flows"),
    ],
)
def test_refusals(table, mapping, options, message):
    with pytest.raises(xmig.XmigError, match=message):
        xmig.recode(table, mapping, **options)


def test_kept_moves_cannot_be_dropped_later(form):
    kept = xmig.recode(form(MOVES), MERGE, within="keep")
    with pytest.raises(xmig.XmigError, match=r"Empty it with xmig\.migrants"):
        xmig.recode(kept, str.lower, within="drop")


def test_kept_moves_are_never_called_stayers(tmp_path):
    kept = xmig.recode(MOVES, MERGE, within="keep")
    xmig.write(kept, tmp_path / "kept.nc")
    fit = xmig.fit_offset(xmig.learn_offset(kept), xmig.margins(kept, "O, D"))
    for table in (kept, xmig.load(tmp_path / "kept.nc"), fit, xmig.to_integers(fit)):
        assert "4 in the same region, with the moves inside it" in repr(table.mig)
        assert "stayers" not in repr(table.mig) + xmig.margins(table, "O")[0].attrs["counts"]


def test_merged_totals_still_hold_the_moves_within():
    totals = [xmig.recode(each, MERGE) for each in xmig.margins(MOVES, "O")]
    with pytest.warns(xmig.XmigWarning, match="count moves within the regions.*within='keep'"):
        xmig.fit_offset(xmig.recode(MOVES, MERGE), totals)
    with pytest.warns(xmig.XmigWarning, match="count moves within the regions"):
        xmig.fit_offset(
            xmig.recode(MOVES, MERGE), origin=xmig.summary(MOVES).outflow.mig.recode(MERGE)
        )
    kept = xmig.recode(MOVES, MERGE, within="keep")
    assert_same(xmig.fit_offset(kept, totals), kept)
    renamed = xmig.recode(xmig.margins(MOVES, "O")[0], str.lower)
    assert_same(
        xmig.fit_offset(xmig.recode(MOVES, str.lower), renamed), xmig.recode(MOVES, str.lower)
    )
