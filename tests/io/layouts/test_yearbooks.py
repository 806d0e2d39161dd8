"""The habits of yearbooks and pivot tables. A | ends a line."""

import pytest

import xmig

MOVES = [[0, 12], [45, 0]]
PARTS = [1210, 3470, 2580, 930, 5120, 760, 2240, 1890, 3050]  # 21,250 in all.


@pytest.mark.parametrize("numbers", ["1,2,3", "A,1,2", "(1),(2),(3)"])
@pytest.mark.parametrize(
    "text",
    ["From/To,North,East|{}|North,0,12|East,45,0", "from,to,n|{}|North,East,12|East,North,45"],
)
def test_a_row_that_numbers_the_columns_is_no_region(read, text, numbers):
    assert read(text.format(numbers)).values.tolist() == MOVES


def test_regions_that_are_numbered_keep_their_first_row(read):
    assert read("from,to,n|1,2,3|2,1,45|2,3,1").sum() == 49


def test_each_block_is_turned_by_its_own_corner(read):
    table = read("2019|From/To,A,B|A,0,12|B,45,0||2020|To/From,A,B|A,0,45|B,12,0")
    assert table.transpose("period", ...).values.tolist() == [MOVES, MOVES]


def test_an_unnamed_column_of_years(read):
    table = read(",,A,B|2019,A,0,12|2019,B,45,0|2020,A,0,1|2020,B,2,0")
    assert table.sel(period=2019).values.tolist() == MOVES


@pytest.mark.parametrize(
    "text",
    [
        "origin,sex,A,B,Grand Total|A,F,,12,12|,M,,1,1|A Total,,,13,13|"
        "B,F,45,,45|,M,2,,2|B Total,,47,,47|Grand Total,,47,13,60",
        "Row Labels,A,B,Grand Total|A,,13,13|F,,12,12|M,,1,1|B,47,,47|F,45,,45|M,2,,2|"
        "Grand Total,47,13,60",
    ],
)
def test_pivot_tables_with_subtotals(read, text):
    table = read(text)
    assert table.sel(sex="F").values.tolist() == MOVES
    assert table.sum() == 60


def test_labels_that_end_in_their_side_are_not_more_header(saved):
    ends = '"A, province of destination",,"B, province of destination",'
    rows = '"A, province of origin",..,..,12,1|"B, province of origin",45,2,..,..'
    lines = [f'"Geography, province of destination",{ends}', "Geography,2019,2020,2019,2020"]
    table = xmig.read_flows(saved("\n".join([*lines, *rows.split("|")])))
    assert table.sel(period=2019).values.tolist() == MOVES


def test_a_stepped_stub_can_be_stated(read):
    text = ",,,2020|Men|,A|,,A,0|,,B,12|,B|,,A,45|,,B,0"
    table = read(text, header_rows=["period"], label_columns=["sex", "origin", "destination"])
    assert table.squeeze().values.tolist() == MOVES


def margin(saved, text):
    return xmig.read_margin(saved(text.replace("|", "\n")), "origin")


@pytest.mark.parametrize(
    "text",
    ["Region,Out|2020,|North,12|East,45", "Region,Out|North,12|East,45||Notes,|Revised,2021"],
)
def test_a_year_above_and_notes_below_are_no_regions(saved, text):
    assert margin(saved, text).to_series().to_dict() == {"North": 12, "East": 45}


@pytest.mark.parametrize(
    ("total", "parts", "how"), [(21_240, PARTS, "very nearly"), (8190, PARTS[:4], "exactly")]
)
def test_a_nation_above_its_regions_is_named(saved, total, parts, how):
    rows = "|".join(f"R{chr(97 + at)},{n}" for at, n in enumerate(parts))
    with pytest.warns(xmig.XmigWarning, match=f"'Nation' is {how} the sum"):
        margin(saved, f"region,out|Nation,{total}|{rows}")
    assert margin(saved, f"region,out|Capital,{total + 900}|{rows}").size == len(parts) + 1


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("region,Persons,Out|North,5000,12|East,7000,45", "from 'Persons', but 'Out' may hold"),
        ("region,n,weighted|North,2,12|East,7,45", "from 'n', but 'weighted' may hold"),
        ("region,out|North,12|of which Capital,5|East,45", "'of which Capital' is part of another"),
        ("region,2019,2020,2019-20|North,12,1,13|East,45,2,47", "'2019-20' is exactly the sum"),
    ],
)
def test_doubts_about_a_margin(saved, text, said):
    with pytest.warns(xmig.XmigWarning, match=said):
        margin(saved, text)


def test_a_column_that_says_thousands(read):
    table = read("from,to,SCALAR_FACTOR,VALUE|A,B,thousands,12|B,A,thousands,45")
    assert table.attrs == {"units": "thousands of persons"}


def test_axes_that_name_the_same_regions_differently(read):
    with pytest.warns(xmig.XmigWarning, match="are read as different regions"):
        read("From/To,N,E,S|North,0,1,2|East,3,0,4|South,5,6,0")
    assert read("From/To,N,E,S|North,9,1,2|East,3,0,4|South,5,6,0").shape == (3, 3)


@pytest.mark.parametrize("periods", [["2019M9", "2019M10"], ["2019 Okt", "2019 Dez"]])
def test_periods_stay_in_the_order_of_time(read, periods):
    table = read("from,to,period,n|" + "|".join(f"A,B,{period},5" for period in periods))
    assert table.period.values.tolist() == periods
