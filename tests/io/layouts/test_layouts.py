"""One table in the many shapes that people give it. A | ends a line."""

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.tables import od
from xmig._io.options import Options
from xmig._io.pipeline import recognise

TABLE = od([[0, 12, 3], [45, 0, 6], [7, 8, 0]])
ROWS = "A,B,12|A,C,3|B,A,45|B,C,6|C,A,7|C,B,8"
LONG = f"origin,destination,flow|{ROWS}"
BODY, TURNED = "A,0,12,3|B,45,0,6|C,7,8,0", "A,0,45,7|B,12,0,8|C,3,6,0"


def each(pattern, rows=ROWS):
    return "|".join(
        pattern.format(*row.split(","), n=n) for n, row in enumerate(rows.split("|"), start=1)
    )


SAME = {
    "long": LONG,
    "usual names": f"FROM,To,Count|{ROWS}",
    "wordy names": f"Region of origin,DestinationCode,Number of migrants|{ROWS}",
    "only number": f"orig,dest,whatever|{ROWS}",
    "reversed": "n,dest,orig|" + each("{2},{1},{0}"),
    "index": ",origin,destination,size|" + each("{n},{0},{1},{2}"),
    "id": "id,origin,destination,size|" + each("{n},{0},{1},{2}"),
    "second measure": "origin,destination,returns,flow,note|" + each("{0},{1},{n},{2},ok"),
    "titles": f"Moves by origin, destination, 2020|Source,Census|Year,2020||{LONG}",
    "footnotes": f"{LONG}||Notes:|1,Rounded|Source: Census, London, table 3, page 4",
    "close footnote": f"{LONG}|Source: Census, London",
    "plain footnote": f"{LONG}|Provisional figures",
    "dated footnote": f"{LONG}||Source: Census, table B, 2020",
    "comments": f"# made by hand|{LONG}|# end",
    "blank rows": f"||{LONG}|,,|".replace("|B,A", "||B,A"),
    "header again": LONG.replace("|B,A", "|origin,destination,flow|B,A"),
    "units": f"origin,destination,flow|,,persons|{ROWS}",
    "units in brackets": f"origin,destination,flow|(code),(code),(persons)|{ROWS}",
    "groups": f"Regions,,Figures|{LONG}",
    "pivot": "origin,destination,flow|A,B,12|,C,3|B,A,45|,C,6|C,A,7|,B,8",
    "total": f"{LONG}|Total,,81",
    "subtotals": f"{LONG}|A,Total,15|B,Total,51|C,Total,15|All regions,A,52|TOTAL,Total,81",
    "pivot subtotals": "origin,destination,flow|A,B,12|A,C,3|A Total,,15|B,A,45|B,C,6|B Total,,51|"
    "C,A,7|C,B,8|C Total,,15|Grand Total,,81",
    "named total": ",A,B,C,Total UK|A,-,12,3,15|B,45,-,6,51|C,7,8,-,15|UK total1,52,20,9,81",
    "blank diagonal": f"{LONG}|A,A,|B,B,-|C,C,",
    "only totals of age": "origin,destination,age,flow|" + each("{0},{1},All ages,{2}"),
    "matrix": f",A,B,C|{BODY}",
    "offset matrix": "|,,A,B,C|" + each(",{0},{1},{2},{3}", BODY),
    "empty diagonal": "Region,A,B,C|A,,12,3|B,45,–,6|C,7,8,x",
    "reordered": "origin,C,A,B|" + each("{0},{3},{1},{2}", BODY),
    "indexed matrix": ",origin,A,B,C|" + each("{n},{0},{1},{2},{3}", BODY),
    "matrix totals": ",A,B,C,Total|A,-,12,3,15|B,45,-,6,51|C,7,8,-,15|Total,52,20,9,81",
    "totals first": ",All,A,B,C|All,81,52,20,9|A,15,-,12,3|B,51,45,-,6|C,15,7,8,-",
    "net": ",A,B,C,Net|A,-,12,3,37|B,45,-,6,-31|C,7,8,-,-6",
    "matrix notes": f"Table 1|In persons, 2020||,A,B,C|{BODY}||Source: Census|Rounded",
    "matrix heading": f",A,B,C|Mainland|{BODY}",
    "corner": f"From/To,A,B,C|{BODY}",
    "turned corner": f"destination\\origin,A,B,C|{TURNED}",
    "arrows": f"From → / To ↓,A,B,C|{TURNED}",
    "arrow between": f"From → To,A,B,C|{BODY}",
    "named rows": f"Destination,A,B,C|{TURNED}",
    "caption": f",Region of origin,,|,A,B,C|{TURNED}",
    "caption and corner": f"Origin,Destination,,|,A,B,C|{BODY}",
    "full caption": f",From,From,From|To,A,B,C|{TURNED}",
    "captions on both sides": ",,Origin,,|,,A,B,C|Destination,A,0,45,7|,B,12,0,8|,C,3,6,0",
    "caption beside": ",,A,B,C|To,A,0,45,7|,B,12,0,8|,C,3,6,0",
    "sentence": f"From the column region to the row region|,A,B,C|{TURNED}",
    "each row": f"Each row is a destination|,A,B,C|{TURNED}",
    "split title": f"Origin (columns), destination (rows)|,A,B,C|{TURNED}",
    "residence": f"Rows: current residence|,A,B,C|{TURNED}",
    "small letters": ",a,b,c|A,,12,3|B,45,,6|C,7,8,",
    "in and out": ",A,B,C,Out-migrants|A,-,12,3,15|B,45,-,6,51|C,7,8,-,15|In-migrants,52,20,9,",
    "ruled": f"origin,destination,flow|---,---,---|{ROWS}",
    "status flags": "from,to,n,status|" + each("{0},{1},{2},").replace("12,", "12,p"),
    "long with sides": "from,to,n|" + each("From {0},To {1},{2}"),
    "printed by pandas": f"destination,A,B,C|origin,,,|{BODY}",
    "title says": f"Rows are destinations|,A,B,C|{TURNED}",
    "title says columns": f"Moves (origin in columns)|,A,B,C|{TURNED}",
    "footnote says": f",A,B,C|{TURNED}|Note: rows = destination; columns = origin",
    "prefixes": ",From A,From B,From C|" + each("To {0},{1},{2},{3}", TURNED),
    "column prefixes": f",from_A,from_B,from_C|{TURNED}",
    "suffixes": ",A (origin),B (origin) 5,C (origin)|"
    + each("{0} (destination),{1},{2},{3}", TURNED),
    "estimates": ",A,,B,,C,|,Estimate,MOE,Estimate,MOE,Estimate,MOE|"
    + each("{0},{1},9,{2},9,{3},9", BODY),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_shape_gives_the_same_table(read, text):
    xr.testing.assert_identical(read(text), TABLE)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"a,b,c|{ROWS}", {"origin": "A", "destination": "b"}),
        ("from,to,x,y|" + each("{0},{1},{n},{2}"), {"value": "y"}),
        ("from,to,2019,2020|" + each("{0},{1},{n},{2}"), {"value": 2020}),
        ("from,to,2019,2020|" + each("{0},{1},{n},{2}"), {"select": {"period": 2020}}),
        ("to,from,flow|" + ROWS, {"origin": "to", "destination": "from"}),
        (f",A,B,C|{TURNED}", {"rows": "destination"}),
        (LONG.replace("A,B,12", "A,B,5|A,B,7"), {"duplicates": "sum"}),
        (LONG.replace("C,B", "Z,B"), {"rename": {"Z": "C"}}),
        (f"{LONG}|A,A,nil", {"zero": "nil"}),
    ],
)
def test_options_settle_the_rest(read, text, options):
    xr.testing.assert_identical(read(text, **options), TABLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{LONG}|A,B,1", r"(line|row) 2 and (line|row) 8 are both.*duplicates='sum'"),
        ("from,to,flow,count|" + each("{0},{1},{2},{n}"), "Any of 'flow', 'count'.*value="),
        (LONG.replace("12", "many"), r"'many' at (line|row) 2.*unknown=\['many'\]"),
        (LONG.replace("C,B,8", "C,B,eight"), r"'eight' at (line|row) 7"),
        (LONG.replace("C,B,8", "D,E,eight"), r"'eight' at (line|row) 7"),
        (LONG.replace("B,C", ",C"), r"no origin for 1 value; the first is at (line|row) 5"),
        (f"a,b,c|{ROWS}", "which column is the origin.*origin="),
        ("origin,target_x,size|A,1,5|B,2,6", "which column is the destination"),
        (f"origin,destination,flow|,,99|{ROWS}", "no origin for 1 value"),
        (ROWS, "looks like data"),
        ("0,12,3|45,0,6|7,8,0", "looks like data"),
        (f",A,,C|{BODY}", "no destination for 3 values"),
        (f",A,B,B|{BODY}", "Duplicate keys"),
        (f"Rows are origins|destination,A,B,C|{BODY}", "rows='origin' or rows='destination'"),
        (f"Owners|,A,B,C|{BODY}||Renters|,A,B,C|{BODY}", "2 tables.*cells='A1:D5'.*blocks="),
        ("from,to,0-4,5-9,miles|A,B,1,2,3", "'miles' also holds numbers"),
        ("from,to,age,n|A,B,0-4,1|A,B,05-Sep,2", "'05-Sep' at .* is a date"),
        ("from,to,n|Northeast,West,1|West,Norrheast,2", "rename={'Norrheast': 'Northeast'}"),
        ("from,to,n|01,2,1|02,1,2", "one code written in two ways"),
        ("origin,destination,flow", "no rows"),
    ],
)
def test_doubt_is_refused_with_the_file_and_the_remedy(read, text, message):
    with pytest.raises(xmig.ReadError, match=rf"t\.(csv|xlsx).*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{LONG}|Total,,90", "gives 90, but the cells add up to 81"),
        (",A,B,C,Total|A,-,12,3,15|B,45,-,6,61|C,7,8,-,15", "origin 'B'.*gives 61"),
    ],
)
def test_totals_that_do_not_add_up_are_reported(read, text, message):
    with pytest.warns(xmig.XmigWarning, match=message) as caught:
        xr.testing.assert_identical(read(text), TABLE)
    assert caught[0].filename == read.__code__.co_filename


def test_totals_may_be_rounded_leave_out_stayers_or_cover_unknown_cells(read):
    found = read(",A,B,C,Total|A,90,12,3,16|B,45,80,..,99999|C,7,8,70,85")
    assert found.sum() == 315
    assert "Total" in read(f"{LONG}|Total,A,52", totals="keep").origin


def test_unknown_cells_are_nan_and_never_zero(read):
    signs = ["", ":", "..C", "N/A", "-", "..", "<5", "x", "(D)", "#N/A", "*", "-9"]
    rows = "|".join(f"A,R{at},{sign}" for at, sign in enumerate(signs))
    found = read(f"origin,destination,flow|{rows}|A,Z,4|A,Y,", unknown=[-9])
    assert found.isnull().sum() == len(signs) + 1
    assert found.sum() == 4


def test_a_gap_among_stayers_is_unknown(read):
    found = read(",A,B|A,50,1|B,2,")
    xr.testing.assert_identical(found, od([[50, 1], [2, np.nan]]))


def test_rows_that_only_look_like_notes_are_kept(read):
    assert read(f"{LONG}||A,D,").sel(origin="A", destination="D").isnull()
    assert read("region,n|A,1|* B,2|Other:,3", xmig.read_margin).values.tolist() == [1, 2, 3]


def test_headers_that_r_or_a_printer_has_changed(read):
    for top, side in [("X01,New.York", ["01", "New York"]), ("1,2", ["1 North", "2 South"])]:
        found = read(f",{top}|{side[0]},-,5|{side[1]},6,-")
        xr.testing.assert_identical(found, od([[0, 5], [6, 0]], side, side))


def test_absent_rows(read):
    text = LONG.replace("|B,C,6", "")
    assert read(text).sel(origin="B", destination="C") == 0
    assert read(text, absent=np.nan).isnull().sum() == 1


def test_doubtful_values_and_labels_are_pointed_out(read):
    with pytest.warns(xmig.XmigWarning, match=r"negative flow.*unknown=\[-1\]"):
        read(LONG.replace("12", "-1"))
    with pytest.warns(xmig.XmigWarning, match="'0-9' and '0-4' overlap"):
        read("from,to,0-4,5-9,0-9|A,B,1,2,3")
    with pytest.warns(xmig.XmigWarning, match="'North' and 'NORTH' are read as two"):
        read("from,to,n|North,South,1|South,North,2|NORTH,South,3")
    with pytest.warns(xmig.XmigWarning, match="origin 'UK' is exactly the sum"):
        read(f",A,B,C|{BODY}|UK,52,20,9")
    with pytest.warns(xmig.XmigWarning, match="as you asked"):
        xr.testing.assert_identical(read(f"origin,A,B,C|{TURNED}", rows="destination"), TABLE)


@pytest.mark.parametrize(
    "regions",
    [
        ["01001", "01003", "10"],
        ["1", "2", "3"],
        ["NA", "TO", "NO"],
        ["O", "D", "N"],
        ["2019", "5", "1e3"],
        ["City", "Suburb", "Country"],
        ["St. Louis Co.", "Côte-d'Or", "Total Creek"],
    ],
    ids="-".join,
)
def test_regions_stay_as_written_in_tables_and_margins(read, regions):
    a, b, c = regions
    table = od(TABLE.values, regions, regions)
    for corner in ("", "origin"):
        found = read(f"{corner},{a},{b},{c}|{a},0,12,3|{b},45,0,6|{c},7,8,0")
        xr.testing.assert_identical(found, table)
    found = read(f"from,to,n|{a},{b},12|{a},{c},3|{b},{a},45|{b},{c},6|{c},{a},7|{c},{b},8")
    xr.testing.assert_identical(found, table)
    for name in ("region", "cty", ""):
        margin = read(f"{name},total|{a},15|{b},51|{c},15", xmig.read_margin, dim="origin")
        xr.testing.assert_identical(margin, table.sum("destination").astype(float))


@pytest.mark.parametrize(
    ("header", "dim", "labels"),
    [
        ("10-14,Y_LT5,5–9", "age", ["Y_LT5", "5–9", "10-14"]),
        ("85 and over,00-04,05-09", "age", ["00-04", "05-09", "85 and over"]),
        ("10,0,5", "age", [0, 5, 10]),
        ("age_10,age_0,age_5", "age", [0, 5, 10]),
        ("Unknown,0-4,5+", "age", ["0-4", "5+", "Unknown"]),
        ("2021,2019,2020", "period", [2019, 2020, 2021]),
        ("X2021,X2019,X2020", "period", [2019, 2020, 2021]),
        ("2021-22,2019-20,2020-21", "period", ["2019-20", "2020-21", "2021-22"]),
    ],
)
def test_ages_and_periods_across_the_columns_or_down(read, header, dim, labels):
    found = read(f"origin,destination,{header},Total|A,B,3,1,2,6|B,A,6,4,5,15")
    assert found[dim].values.tolist() == labels
    assert found.sel(origin="A", destination="B").values.tolist() == [1, 2, 3]
    rows = "|".join(f"A,B,{label},1" for label in reversed(labels))
    assert read(f"from,to,{dim.title()},n|{rows}")[dim].values.tolist() == labels


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("from,to,sex,0,5|A,B,m,1,2|A,B,f,3,4|B,A,m,5,6|B,A,f,7,8", {}),
        ("from,to,m,,f,|,,0,5,0,5|A,B,1,2,3,4|B,A,5,6,7,8", {}),
        (",,m,m,f,f|from,to,0,5,0,5|A,B,1,2,3,4|B,A,5,6,7,8", {}),
        ("from,to,Age group,m,f|A,B,0,1,3|A,B,5,2,4|B,A,0,5,7|B,A,5,6,8", {}),
        ("from,to,x,m,f|A,B,0,1,3|A,B,5,2,4|B,A,0,5,7|B,A,5,6,8", {"dims": {"x": "age"}}),
        ("sex,age,,A,B|m,0,A,,1|,,B,5,|,5,A,,2|,,B,6,|f,0,A,,3|,,B,7,|,5,A,,4|,,B,8,", {}),
        (
            "sex,from,0 To A,0 To B,5 To A,5 To B|m,A,0,1,0,2|m,B,5,0,6,0|f,A,0,3,0,4|f,B,7,0,8,0",
            {},
        ),
    ],
)
def test_four_dimensions(read, text, options):
    found = read(text, **options).transpose("origin", "destination", "sex", "age")
    assert (found.sex.values.tolist(), found.age.values.tolist()) == (["m", "f"], [0, 5])
    assert found.values.ravel().tolist() == [0] * 4 + list(range(1, 9)) + [0] * 4


def test_other_dimensions(read):
    down = read("from,to,tenure,n|A,B,own,1|A,B,rent,2")
    xr.testing.assert_identical(read("from,to,own,rent|A,B,1,2", across="tenure"), down)
    assert down.sizes == {"origin": 1, "destination": 1, "tenure": 2}
    chosen = read("from,to,0-4,5-9,miles|A,B,1,2,3", value=["0-4", "5-9"])
    assert chosen.age.values.tolist() == ["0-4", "5-9"]


def test_rectangular_matrices(read):
    for corner, options in [("", {}), ("from/to", {}), ("region", {"layout": "matrix"})]:
        found = read(f"{corner},X,Y,Z|A,1,2,3|B,4,5,6", **options)
        xr.testing.assert_identical(found, od([[1, 2, 3], [4, 5, 6]], "AB", "XYZ"))
    found = read(",A,B,Abroad|A,,2,3|B,4,,6")
    xr.testing.assert_identical(found, od([[0, 2, 3], [4, 0, 6]], "AB", ["A", "B", "Abroad"]))


def test_names_and_codes_on_both_axes(read):
    text = "Moves||,,ORIGIN --->|DESTINATION,Code,Ash,Elm|,,01,02||Ash,01,-,5|Elm,02,7,-"
    found, seen = read(text, lambda path: recognise(path, Options()))
    xr.testing.assert_equal(
        found.reset_coords(drop=True), od([[0, 7], [5, 0]], *[["01", "02"]] * 2)
    )
    assert found.origin_name.values.tolist() == ["Ash", "Elm"]
    assert (seen.layout, seen.rows, seen.unknown) == ("matrix", "destination", 0)
    assert "ORIGIN" in seen.evidence
    assert seen.dropped == {"titles": 1, "blank rows": 1}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("origin,flow|A,15|B,|C,7", {}),
        ("From,Total|A,15|B,..|C,7|Total,30", {}),
        ("Title,Leavers|Year,2020||Region,Leavers|A,15|B,:|C,7||Source: Census", {"dim": "origin"}),
        ("Labels,Values|region,total|A,15|B,|C,7", {"dim": "origin"}),
        ("origin,n|A,15|B,|C,7|Provisional figures,", {}),
        ("total,zone|15,A|,B|7,C", {"dim": "origin"}),
        (",region,out|0,A,15|1,B,|2,C,7", {"dim": "origin"}),
        ("region,in,out|A,1,15|B,2,|C,3,7", {"dim": "origin", "value": "out"}),
        ("k,in,out|A,1,15|B,2,|C,3,7", {"dims": {"k": "origin"}, "value": "out"}),
        ("geo,2019,2020|A,1,15 p|B,2,: c|C,3,7", {"dim": "origin", "value": 2020}),
        ("geo,year,n|A,1,15|B,1,|C,1,7|A,2,9", {"dim": "origin", "select": {"year": 1}}),
    ],
)
def test_margins(read, text, options):
    expected = xr.DataArray([15, np.nan, 7], {"origin": list("ABC")})
    xr.testing.assert_identical(read(text, xmig.read_margin, **options), expected)


def test_margins_of_other_dimensions(read):
    ages = read("Age,Migrants|10,3|0,1|5,2", xmig.read_margin)
    xr.testing.assert_identical(ages, xr.DataArray([1, 2, 3], {"age": [0, 5, 10]}))
    xr.testing.assert_identical(read("0,5,10|1,2,3", xmig.read_margin, across="age"), ages)
    assert read("0-4,5-9,10+|1,2,3", xmig.read_margin).sizes == {"age": 3}
    assert read("A,B,C|1,2,3", xmig.read_margin, across="origin").sizes == {"origin": 3}
    assert read("age_band,n|young,1", xmig.read_margin, dim="age_band").dims == ("age_band",)
    assert read("age,male,female|0,1,2|5,3,4", xmig.read_margin).dims == ("age", "sex")
    assert read("region,0,5|5,1,2|6,3,4|7,5,6", xmig.read_margin).dims == ("region", "age")
    assert read("region,sex,age,n|A,m,0,1|B,f,5,2", xmig.read_margin).shape == (2, 2, 2)
    for text in (LONG, f",A,B,C|{BODY}"):
        xr.testing.assert_identical(read(text, xmig.read_margin), TABLE)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("region,in,out|A,1,2", {}, "Any of 'in', 'out'"),
        ("A,15|B,51|C,15", {}, "looks like data"),
        ("01,15|02,51|03,15", {}, "looks like data"),
        ("region,total|A,many|B,5|C,6", {}, "'many'"),
        ("origin,n|A,1", {"dim": "destination"}, "which dimension to name 'destination'"),
        ("geo,2019,2020|A,1,2", {"select": {"period": 2021}}, "no period 2021 to select"),
    ],
)
def test_doubtful_margins_are_refused(read, text, options, message):
    with pytest.raises(xmig.ReadError, match=message):
        read(text, xmig.read_margin, **options)
