"""Every cell is accounted for, and advice leads to a sound table. A | ends a line."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.io.layouts.test_layouts import BODY, LONG, ROWS, TABLE, TURNED, each
from tests.tables import od

SAME = {
    "across and down": f"Destination country (across) - Source country (down),A,B,C|{BODY}",
    "down and across": f"Sending state (across) / Receiving state (down),A,B,C|{TURNED}",
    "long heading": f"Major area or region of destination,Country of origin,,|,A,B,C|{TURNED}",
    "residence": f",address one year ago,,|usual residence,A,B,C|{TURNED}",
    "workplace": f",Place of work,,|usual residence,A,B,C|{BODY}",
    "birthplace": f"Country of birth,A,B,C|{BODY}",
    "two dates": f",Region in 2015,,|Region in 2020,A,B,C|{TURNED}",
    "french corner": f"Vers / De,A,B,C|{TURNED}",
    "dutch corner": f"Naar\\Van,A,B,C|{TURNED}",
    "spanish caption": f",Provincia de procedencia,,|,A,B,C|{TURNED}",
    "german title": f"Zeilen: Zielland; Spalten: Herkunftsland|,A,B,C|{TURNED}",
    "note beside": ",A,B,C,,|A,0,45,7,,Rows are destinations|B,12,0,8,,|C,3,6,0,,",
    "codes in the stub": "Order,Region of destination,Notes,Code,Country of origin,,,|"
    ",,,,Total,A,B,C|1,WORLD,,900,81,15,51,15|2,A,,4,52,,45,7|3,B,(a),8,20,12,,8|4,C,,9,9,3,6,",
    "rows of other measures": f",A,B,C|{BODY}|Net migration,37,-31,-6|Population,900,800,700",
    "unnamed totals": ",A,B,C,|A,0,12,3,15|B,45,0,6,51|C,7,8,0,15",
    "french": "Région d'origine,Région de destination,Valeur|" + ROWS,
    "spanish": "Provincia de destino,Provincia de origen,Personas|" + each("{1},{0},{2}"),
    "german": f"Herkunftskreis,Zielkreis,Anzahl|{ROWS}|Insgesamt,Insgesamt,81",
    "dutch": f"Van,Naar,Aantal|{ROWS}",
    "two censuses": "region_2020,region_2010,n|" + each("{1},{0},{2}"),
    "one side named": "Residence,Previous residence,n|" + each("{1},{0},{2}"),
    "sides in labels": "origine,destination,valeur|"
    + each("{0} (province d'origine) (1),{1} (province de destination) (2),{2}"),
    "pages across": "origin,A,B,,origin,C|A,0,12,,A,3|B,45,0,,B,6|C,7,8,,C,0",
    "pages down": "to,A,B|A,0,45|B,12,0|C,3,6||(continued)|to,C|A,7|B,8|C,0",
    "grouping headings": "from,to,n|North|A,B,12|A,C,3|South|B,A,45|B,C,6|C,A,7|C,B,8",
    "block for each origin": "From A|to,n|B,12|C,3||From B|to,n|A,45|C,6||From C|to,n|A,7|B,8",
    "two captions": f"Usual residence in 2018,Usual residence in 2013|,A,B,C|{TURNED}",
    "german captions": f"Zuzüge nach,Fortzüge aus|,A,B,C|{TURNED}",
    "italian": "Territorio di destinazione,Territorio di origine,Value|" + each("{1},{0},{2}"),
    "side in labels alone": "GEO,Destination,n|" + each("{0} (province of origin),{1},{2}"),
    "named source": "Source,Region,Destination,Moves|" + each("Census,{0},{1},{2}"),
    "arrival and departure": "to,Departure - A Moves,Departure - B Moves,Departure - C Moves|"
    "Arrival - A,. .,45,7|Arrival - B,12,. .,8|Arrival - C,3,6,. .",
    "parts and means": f",A,B,C|{BODY}|of which: Capital,1,2,0|Average,17.3,6.7,3",
    "in, out and a rate": ",A,B,C,Out,In,Rate per 100|A,0,12,3,15,52,1.5|B,45,0,6,51,20,2|"
    "C,7,8,0,15,9,3",
    "heading for each origin": "Destination,n|A|B,12|C,3|B|A,45|C,6|C|A,7|B,8",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_these_say_enough(read, text):
    xr.testing.assert_equal(read(text).reset_coords(drop=True), TABLE)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"Tuloalue,A,B,C|{BODY}", "'Tuloalue'"),
        (f",Lähtöalue,,|,A,B,C|{BODY}", "'Lähtöalue'"),
        (f"usual residence,A,B,C|{BODY}", "'usual residence'"),
        (f"Moves by origin and destination|,A,B,C|{BODY}", "'Moves by origin and destination'"),
        (f"Destination|,A,B,C|{BODY}", "'Destination'"),
        (f"Inflows by region|,A,B,C|{BODY}", "'Inflows by region'"),
        (f"State of residence by place of birth|,A,B,C|{BODY}", "'State of residence by"),
        (f",A,B,C|{BODY}||Note: each column shows those who left.", "'Note: each column"),
        (f"STATE (UR5),A,B,C|STATE (UR)|{BODY}", r"'STATE \(UR5\)'"),
        (f"Tuloalue,Lähtöalue|,A,B,C|{BODY}", "'Tuloalue'"),
        (f"From To,A,B,C|{BODY}", "'From To'"),
        (f"Aankomst / Origin,A,B,C|{BODY}", "'Aankomst / Origin'"),
    ],
)
def test_words_that_do_not_settle_the_axes_are_quoted(read, text, words):
    with pytest.warns(xmig.XmigWarning, match=f"read as origins, but that is a guess.*{words}"):
        xr.testing.assert_identical(read(text), TABLE)
    assert read(text, rows="destination").loc["A", "B"] == 45


@pytest.mark.parametrize(
    ("text", "where"),
    [
        (",A,B,C,,|A,0,12,3,,77|B,45,0,6,,|C,7,8,0,,", "column F"),
        ("from,to,n,,region,size|" + each("{0},{1},{2},,R{n},{n}0"), "column F"),
        (",A,B,C,,Town,Size|A,0,12,3,,X,50|B,45,0,6,,Y,60|C,7,8,0,,Z,70", "column G"),
        (f"{LONG}||Left the country,310|Came from abroad,420", "(line|row) 9 has '310'"),
        (f"Abroad,310|Unknown,420||{LONG}", "(line|row) 1 has '310'"),
    ],
)
def test_numbers_outside_the_table_are_reported(read, text, where):
    with pytest.warns(xmig.XmigWarning, match=f"outside the table are not read: {where}"):
        xr.testing.assert_identical(read(text), TABLE)


DOUBLE = "A,0,24,6|B,90,0,12|C,14,16,0"
SHARES = "A,0,0.8,0.2|B,0.9,0,0.1|C,0.5,0.5,0"


def twice(dim, labels):
    return xr.concat([TABLE, 2 * TABLE], pd.Index(labels, name=dim)).transpose(..., dim)


def beside(left, right):
    return "|".join(f"{a},,{b}" for a, b in zip(left.split("|"), right.split("|"), strict=True))


YEARS = twice("period", [2019, 2020])
WIDE = "A,B,12,24|A,C,3,6|B,A,45,90|B,C,6,12|C,A,7,14|C,B,8,16"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Table 1. Moves in 2019|,A,B,C|{BODY}||Table 2. Moves in 2020|,A,B,C|{DOUBLE}", YEARS),
        (f"Moves|year,2019||,A,B,C|{BODY}|Source: x||Moves|year,2020||,A,B,C|{DOUBLE}", YEARS),
        (f"2019,A,B,C|{BODY}||2020,A,B,C|{DOUBLE}", YEARS),
        (f",2019,,|,A,B,C|{BODY}||,2020,,|,A,B,C|{DOUBLE}", YEARS),
        (beside(f"2019,,,|,A,B,C|{BODY}", f"2020,,,|,A,B,C|{DOUBLE}"), YEARS),
        (f",A,B,C|2019|{BODY}|2020|{DOUBLE}", YEARS),
        (f",A,B,C|,,2019|{BODY}|,,2020|{DOUBLE}", YEARS),
        (
            ",A,B,C|A|2019,0,12,3|2020,0,24,6|B|2019,45,0,6|2020,90,0,12|C|2019,7,8,0|2020,14,16,0",
            YEARS,
        ),
        (f"from,to,Y2019 2019,Y2020 2020|from,to,Movers,Movers|{WIDE}", YEARS),
        (f"from,to,2019 [YR2019],2020 [YR2020]|{WIDE}", YEARS),
        (
            "from,to,Coordonnée,T4 2019,T1 2020|" + each("{0},{1},1.{n},{2},{3}", WIDE),
            twice("period", ["T4 2019", "T1 2020"]),
        ),
        (
            f"from,to,1. Quartal 2020,2. Quartal 2020|{WIDE}",
            twice("period", ["1. Quartal 2020", "2. Quartal 2020"]),
        ),
        (f"from,to,Migrants (male),Migrants (female)|{WIDE}", twice("sex", ["male", "female"])),
        (f"Men|,A,B,C|{BODY}||Women|,A,B,C|{DOUBLE}", twice("sex", ["Men", "Women"])),
        (
            f"tenure,own|,A,B,C|{BODY}||tenure,rent|,A,B,C|{DOUBLE}",
            twice("tenure", ["own", "rent"]),
        ),
        (
            f"Aged 0-14|,A,B,C|{BODY}||Aged 15+|,A,B,C|{DOUBLE}",
            twice("age", ["Aged 0-14", "Aged 15+"]),
        ),
        (
            ",A,B,C|A,0,36,9|Men,0,12,3|Women,0,24,6|B,135,0,18|Men,45,0,6|Women,90,0,12|"
            "C,21,24,0|Men,7,8,0|Women,14,16,0",
            twice("sex", ["Men", "Women"]),
        ),
    ],
)
def test_captions_and_headings_become_a_dimension(read, text, expected):
    xr.testing.assert_equal(read(text), expected)


def test_a_later_block_is_turned_as_the_first_is(read):
    text = f"2019|,Origin,,|,A,B,C|{TURNED}||2020|,A,B|A,0,90|B,24,0"
    assert read(text, cells={2019: "A2:D6", 2020: "A9:C11"}).sel(period=2020).loc["A", "B"] == 24


def test_years_under_captions_of_sex_in_a_margin(read):
    text = "Order,region,Stock (both sexes),,Stock (males),,Stock (females),|"
    text += ",,2010,2015,2010,2015,2010,2015|1,A,10,12,4,5,6,7|2,B,3,4,1,2,2,2"
    found = read(text, xmig.read_margin, dim="origin").transpose("origin", "sex", "period")
    assert found.values.tolist() == [[[4, 5], [6, 7]], [[1, 2], [2, 2]]]


@pytest.mark.parametrize("join", ["|,A,B,C|{}||Renters|,A,B,C|{}", "|{}|Renters|{}"])
def test_other_captions_need_a_name(read, join):
    text = ("Owners" if "A,B" in join else ",A,B,C|Owners") + join.format(BODY, DOUBLE)
    with pytest.raises(xmig.ReadError, match=r"'Owners', 'Renters'.*blocks="):
        read(text)
    xr.testing.assert_equal(read(text, blocks="tenure"), twice("tenure", ["Owners", "Renters"]))
    with pytest.warns(xmig.XmigWarning, match="are added up"):
        xr.testing.assert_equal(read(text, duplicates="sum"), 3 * TABLE)


@pytest.mark.parametrize("options", [{}, {"duplicates": "sum"}])
def test_shares_are_never_mixed_with_counts(read, options):
    text = f"to,A,B,C|{TURNED}||Shares|to,A,B,C|{SHARES}"
    with pytest.raises(xmig.ReadError, match=r"2 tables.*cells='A1:D4'") as error:
        read(text, **options)
    assert "blocks=" not in str(error.value)
    xr.testing.assert_identical(read(text, cells="A1:D4"), TABLE)


@pytest.mark.parametrize(
    ("text", "unsafe"),
    [
        (f"{LONG}|{ROWS}", "duplicates="),
        (f"{LONG}|" + each("{0},{1},{n}"), "duplicates="),
        ("from,to,n|A,B,1|A,B,2|A,B,3|B,A,4", "duplicates="),
        (f",A,B,C|{BODY}|{DOUBLE}", "duplicates="),
        ("from,to,2019,2020,2019,2020|A,B,1,2,3,4|B,A,5,6,7,8", "duplicates="),
        ("from,to,n|A,B,yes|B,A,yes", "unknown="),
        ("from,to,n|A,B,5|B,A,12k", "unknown="),
        ("from,to,0-4,5-9,miles|A,B,1,2,3", "across="),
        ("a,b,c,d|A,B,1,2|A,C,3,4|B,A,5,6", "layout="),
    ],
)
def test_unsafe_advice_is_not_given(read, text, unsafe):
    with pytest.raises(xmig.ReadError) as error:
        read(text)
    assert unsafe not in str(error.value)


def test_all_the_signs_for_unknown_are_offered_at_once(read):
    text = LONG.replace("12", "secret").replace("45", "hidden")
    with pytest.raises(xmig.ReadError, match=r"unknown=\['secret', 'hidden'\]"):
        read(text)
    assert read(text, unknown=["secret", "hidden"]).sum() == 24


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("from,to,n|A,B,yes|B,A,yes", {"unknown": "yes"}),
        (",A,B,2019|A,-,..,1|B,..,-,2", {"cells": "A1:C", "header_rows": "destination"}),
        ("from,to,2019,2020|A,B,1,..|B,A,2,..", {"select": {"period": 2020}}),
    ],
)
def test_a_table_with_no_known_cell_is_an_error(read, text, options):
    with pytest.raises(xmig.ReadError, match="No cell is known"):
        read(text, **options)


def test_units(read):
    assert read(f"Moves (thousands)|{LONG}").attrs == {"units": "thousands of persons"}
    assert read(f"Moves per thousand residents|{LONG}").attrs == {}
    with pytest.warns(xmig.XmigWarning, match="different units, 'persons', 'thousands'"):
        read("from,to,unit,n|A,B,persons,1200|B,A,thousands,3")


def test_a_column_of_groups_is_not_taken_for_the_regions(read):
    text = "OdName,AREA,2019|A,901,10|B,901,30|C,902,70|D,902,5"
    found = read(text, xmig.read_margin, dim="origin", value="2019")
    assert found.to_series().to_dict() == {"A": 10, "B": 30, "C": 70, "D": 5}


CODES = "1,1,1,3,90|1,1,2,1,15|1,3,1,1,70|2,1,1,1,22|2,1,1,3,31|2,11,1,1,5"


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Into,,From,,|State,County,State,County,persons", {}),
        ("dest_state,dest_county,origin_state,origin_county,n", {}),
        ("a,b,c,d,n", {"origin": ["c", "d"], "destination": ["a", "b"]}),
        ("a,b,c,d,n", {"label_columns": ["destination", "destination", "origin", "origin"]}),
    ],
)
def test_a_region_in_two_columns(read, header, options):
    found = read(f"{header}|{CODES}", **options)
    assert sorted(found.origin.values) == ["101", "103", "201", "211"]
    assert (found.sum(), found.loc["103", "101"]) == (233, 90)


def test_states_that_differ_only_far_down_the_file(saved):
    rows = [(s, c, s, 1 + c % 300, c) for s in ("01", "02") for c in range(1, 301)]
    frame = pd.DataFrame(rows, columns=["from_state", "from_county", "to_state", "to_county", "n"])
    for found in (xmig.read_flows(saved(frame.to_csv(index=False))), xmig.from_frame(frame)):
        assert found.shape == (600, 600)
        assert found.loc["02007", "02008"] == 7


def test_survey_records(read):
    people = "id,origin,destination,age|1,A,B,24|2,A,B,24|3,B,A,31|4,A,C,24|5,C,B,31"
    assert read(people).sel(origin="A", destination="B").values.tolist() == [2, 0]
    weighted = "id,from,to,job,weight|1,A,B,x,2.5|2,A,B,y,4|3,B,A,x,10"
    xr.testing.assert_equal(read(weighted), od([[0, 6.5], [10, 0]]))
    assert read(weighted, dims=["job"]).sel(origin="A", destination="B", job="y") == 4
    named = {"origin": "was", "destination": "now", "records": True}
    others = "was,now,income|A,B,2100|A,B,900|B,A,1500"
    xr.testing.assert_equal(read(others, **named), od([[0, 2], [1, 0]]))
    assert read(others, xmig.read_margin, dims={"was": "origin"}, records=True).sum() == 3
    frame = pd.DataFrame({"was": list("AAB"), "now": list("BBA"), "w": [2.5, 4, 10]})
    xr.testing.assert_equal(xmig.from_frame(frame, value="w", **named), od([[0, 6.5], [10, 0]]))


def test_a_list_of_pairs_is_0_and_1(read):
    xr.testing.assert_equal(read("from,to|A,B|B,A|B,C"), od([[0, 1, 0], [1, 0, 1], [0, 0, 0]]))


def test_a_column_that_may_be_the_count_is_not_passed_over(read):
    with pytest.raises(xmig.ReadError, match="no column of numbers among 'x'"):
        read("from,to,x|A,B,12|B,A,45")


def test_blank_regions_are_dropped_or_named(read):
    text = f"{LONG}|,A,9"
    with pytest.raises(xmig.ReadError, match=r"no origin for 1 value.*blank='drop'"):
        read(text)
    xr.testing.assert_identical(read(text, blank="drop"), TABLE)
    assert read(text, blank="Unknown").loc["Unknown", "A"] == 9
    frame = pd.DataFrame({"from": ["A", "B", np.nan], "to": list("BAA"), "n": [1, 2, 4]})
    assert [xmig.from_frame(frame, blank=x).sum() for x in ("drop", "?")] == [3, 7]
