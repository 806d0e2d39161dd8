"""Made-up figures in each publisher's layouts. From A (or AA) to B (or BB) is always 900."""

import json

import numpy as np
import pytest

import xmig

A_AND_B = [[0, 900], [15, 0]]


@pytest.mark.parametrize(
    ("moe", "none"), [("MOE", "N/A"), ("MOE (±)", "N/A2"), ("Margin of error3", "(X)")]
)
def test_acs_wide(workbook, moe, none):
    rows = [
        ["Current residence in --", "Residence 1 year ago"],
        ["", "Alder", "", "Birch3", ""],
        ["", "Estimate", moe, "Estimate", moe],
        ["Alder*", none, none, 15, "+/- 4"],
        [".Birch", 900, "+/- 80", none, none],
    ]
    assert xmig.read_flows(workbook(Table=rows)).values.tolist() == A_AND_B
    assert xmig.read_margin(workbook(Table=rows), value="MOE").values.tolist() == [[0, 80], [4, 0]]
    with pytest.warns(xmig.XmigWarning, match="'Cedr' is left out"):
        xmig.read_flows(workbook(Table=[*rows, ["Cedr", 1, 1, 2, 2]]))


def test_acs_long(workbook):
    head = ["Current residence", "Residence 1 year ago2", "Movers to current residence"]
    rows = [["Table 1"], [], head, [], ["", "", "Estimate", "Margin of error3 (±)"]]
    rows += [["A", "A", "X", "X"], ["A", "B", 15, 4], ["A", "Foreign country", 5, 1]]
    rows += [["B", "A", 900, 80], ["B", "B", "X", "X"], ["B", "Foreign country", "N", "N"]]
    totals = [["Current residence", "Movers"], ["", "Estimate", "MOE"], ["A", 15, 4], ["B", 900, 8]]
    assert xmig.read_flows(workbook(Table=rows, Totals=totals)).values.tolist() == A_AND_B


def test_irs_states_before_2011(saved):
    file = saved(
        "State_Code_Origin,County_Code_Origin,State_Code_Dest,County_Code_Dest,State_Abbrv,"
        "State_Name,Return_Num,Exmpt_Num,Aggr_AGI\n00,000,96,000,US,US Total,9,915,9\n"
        "01,000,01,000,AL,AL Non-Migrants,9,70,9\n01,000,13,000,GA,GEORGIA,9,900,9\n"
        "01,000,13,000,GA,GEORGIA,9,900,9\n13,000,01,000,AL,ALABAMA,9,15,9\n"
    )
    found = xmig.read_margin(file)
    assert found.values.tolist() == [[70, 900], [15, 0]]
    assert found.origin_name.to_series().to_dict() == {"01": "ALABAMA", "13": "GEORGIA"}


def test_an_irs_workbook(workbook):
    measures = ["Number of returns", "Number of exemptions", "Adjusted gross income"]
    rows = [
        ["2009-2010 County-to-County Migration Inflow"],
        ["Migration into", "", "Migration from", "", "", "", *measures],
        ["State", "County", "State", "County", "State", "Name"],
        ["01", "003", "96", "000", "AL", "Birch Total", 9, 900, 9],
        ["01", "003", "01", "001", "AL", "Alder County", 9, 900, 9],
        ["01", "001", "01", "003", "AL", "Birch County", "d", "d", "d"],
    ]
    found = xmig.read_flows(workbook(data=rows))
    np.testing.assert_array_equal(found, [[0, 900], [np.nan, 0]])
    assert list(found.destination_name) == ["Alder County", "Birch County"]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("105 i", 105), ("105 bdep", 105), ("105 p@C", 105), (": m", np.nan), (": @C", np.nan)],
)
def test_eurostat_flags(saved, cell, value):
    file = saved(f"freq,geo\\TIME_PERIOD\t2018 \t2019 \nA,AT\t{cell}\t7 \nA,NO\t47 \t48 ep\n")
    np.testing.assert_array_equal(xmig.read_margin(file), [[value, 7], [47, 48]])


def test_eurostat_with_one_year(saved):
    file = saved("freq,reason,geo\\TIME_PERIOD\t2023 \nA,W,AA\t31 \nA,W,CC\t12 \nA,S,AA\t3 \n")
    found = xmig.read_margin(file, "destination")
    np.testing.assert_array_equal(found, [[31, 3], [12, np.nan]])
    assert found.period == 2023
    assert xmig.read_margin(file, select={"period": 2023}).sum() == 46


PARTNERS = [("AA", "BB", 900), ("BB", "AA", 15), ("EU27_2020_FOR", "BB", 950), ("EUR", "BB", 990)]
PARTNERS += [("TOTAL", "BB", 2000), ("AA", "EU27_2020", 900)]


def test_eurostat_flows_go_the_way_of_the_dataset(saved):
    tsv = "freq,partner,sex,geo\\TIME_PERIOD\t2019 \t2020 \n"
    tsv += "".join(f"A,{a},T,{b}\t{n} \t{n} p\n" for a, b, n in PARTNERS)
    assert xmig.read_flows(saved(tsv, "estat_migr_imm5prv.tsv"))[..., 0].values.tolist() == A_AND_B
    assert xmig.read_flows(saved(tsv, "migr_emi3nxt.tsv")).loc["BB", "AA", 2019] == 900
    with pytest.raises(xmig.ReadError, match="origin='partner' and destination='geo'"):
        xmig.read_flows(saved(tsv))
    assert xmig.read_flows(saved(tsv), origin="partner", destination="geo").sum() == 1830
    text = "DATAFLOW,LAST UPDATE,partner,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    text += "".join(f"ESTAT:MIGR_IMM5PRV(1.0),x,{a},{b},2019,{n},\n" for a, b, n in PARTNERS)
    assert xmig.read_flows(saved(text))[..., 0].values.tolist() == A_AND_B
    places = {"index": ["AA", "BB"], "label": {"AA": "Alder", "BB": "Birch"}}
    cube = {"id": ["geo", "partner"], "size": [2, 2], "value": {"1": 15, "2": 900}}
    cube |= {"dimension": {name: {"category": places} for name in cube["id"]}}
    cube |= {"source": "ESTAT", "extension": {"id": "MIGR_IMM5PRV"}}
    assert xmig.read_flows(saved(json.dumps(cube))).values.tolist() == A_AND_B


def test_sdmx_leaves_out_what_is_unknown_and_has_groups(saved):
    rows = ["AA,2020,310", "AA,2021,330", "BB,2020,120", "EU27_2020,2020,505"]
    text = "".join(f"X:DEMO(1.0),A,THS,{row},\n" for row in rows)
    file = saved(f"DATAFLOW,freq,unit,REF_AREA,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n{text}")
    found = xmig.read_margin(file, "destination")
    np.testing.assert_array_equal(found, [[310, 330], [120, np.nan]])
    assert found.units == "thousands of persons"
    assert xmig.read_margin(file, absent=0).sum(skipna=False) == 760
    assert xmig.read_margin(file, totals="keep").sum() == 1265
    assert xmig.read_margin(file, select={"REF_AREA": "EU27_2020"}).sum() == 505


OECD = [
    ("BBB", "AAA", "B11", "_T", 900),
    ("BBB", "AAA", "B11", "F", 400),
    ("BBB", "W", "B11", "_T", 950),
    ("AAA", "BBB", "B11", "_T", 15),
    ("BBB", "AAA", "B12", "_T", 70),
]


@pytest.mark.parametrize("form", ["codes", "labels", "old"])
def test_oecd(saved, form):
    head, row = {
        "codes": (
            "DATAFLOW,REF_AREA,CITIZENSHIP,MEASURE,SEX,BIRTH_PLACE,TIME_PERIOD,OBS_VALUE,UNIT_MULT",
            "OECD.ELS.IMD:DSD_MIG@DF_MIG(1.0),{0},{1},{2},{3},_Z,2019,{4},0",
        ),
        "labels": (
            "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,CITIZENSHIP,"
            "Citizenship,MEASURE,Measure,SEX,Sex,TIME_PERIOD,Time period,OBS_VALUE,"
            "Observation value",
            "DATAFLOW,OECD.ELS.IMD:DSD_MIG,x,I,{0},n{0},{1},n{1},{2},n{2},{3},n{3},2019,,{4},",
        ),
        "old": (
            "CO2,Country of birth/nationality,VAR,Variable,GEN,Gender,COU,Country,YEA,Year,Value,"
            "Flag Codes,Flags",
            "{1},n{1},{2},n{2},{3},n{3},{0},n{0},2019,2019,{4},,",
        ),
    }[form]
    text = "\n".join([head, *(row.format(*each) for each in OECD)])
    old = text.replace("_T", "TOT").replace(",F,", ",WMN,").replace("W,nW", "TOT,Total")
    file = saved(old if form == "old" else text)
    found = xmig.read_flows(file).sel(period=2019)
    assert found.sel(origin="AAA", destination="BBB", MEASURE="B11") == 900
    assert found.sel(origin="BBB", destination="AAA", MEASURE="B12") == 70
    assert found.sum() == 985
    assert form == "codes" or found.origin_name.sel(origin="AAA") == "nAAA"
    women = {"sex": "WMN" if form == "old" else "F", "measure": "B11"}
    assert xmig.read_flows(file, select=women).sum() == 400


def test_un_matrix_with_years(workbook):
    head = ["Year", "Sort order", "Major area, region, country or area of destination", "Notes"]
    rows = [["", "", "", "", "United Nations"], [], [*head, "Code", "Type of data (a)"]]
    rows[-1] += ["Country or area of origin"]
    rows += [[""] * 6 + ["Total", "Other South", "A", "B"]]
    for year in (2015, 2019):
        rows += [[year, 1, "WORLD", "", 900, "", 920, 5, 900, 15], [year, 2, "Geographic regions"]]
        rows += [[year, 3, "Uplands", "b", 910, "", 920, 5, 900, 15]]
        rows += [
            [year, 4, "A", 1, 4, "B", 20, 5, "..", 15],
            [year, 5, "B", "", 8, "C R", 900, "", 900],
        ]
    found = xmig.read_flows(workbook(Table=rows)).sel(period=2019)
    assert found.sel(origin=["Other South", "A", "B"], destination=["A", "B"]).values.tolist() == [
        [5, 0],
        *A_AND_B,
    ]
    assert found.sum() == 920


def test_un_long(workbook):
    place = "Region, development group, country or area of "
    head = ["Index", f"{place}destination", "Notes of destination", "Location code of destination"]
    head += ["Type of data of destination", f"{place}origin", "Location code of origin"]
    sexes = [
        x for sex in ("both sexes combined", "males", "females") for x in (f"Stock, {sex}", "")
    ]
    rows = [["Title"], [""] * 7 + sexes, [], [], [*head, *[2015, 2020] * 3]]
    pairs = [
        ("WORLD", 900, "WORLD", 900, 918),
        ("A*", 4, "WORLD", 900, 18),
        ("A*", 4, "Other", 2003, 3),
    ]
    pairs += [("A*", 4, " B", 8, 15), (" B", 8, "Uplands", 1833, 900), (" B", 8, "A*", 4, 900)]
    for at, (to, code, born, own, n) in enumerate(pairs):
        rows.append([at + 1, to, "", code, "B", born, own, n, n, n / 3, n / 3, n / 1.5, n / 1.5])
    found = xmig.read_flows(workbook(Table=rows))
    assert found.sel(origin="A", destination="B", period=2020).values.tolist() == [300, 600]
    assert found.sel(period=2020).sum() == 918
    assert found.destination_code.sel(destination=["A", "B"]).values.tolist() == ["4", "8"]


def test_world_bank_databank(saved):
    text = (
        "Country Origin Name,Country Origin Code,Migration by Gender Name,Migration by Gender Code,"
    )
    text += "Country Dest Name,Country Dest Code,1990 [1990],2000 [2000]\n"
    for sex, share in (("Total", 3), ("Female", 1), ("Male", 2)):
        text += f"Alder,AAA,{sex},{sex[:3]},Birch,BBB,..,{300 * share}\n"
        text += f"Birch,BBB,{sex},{sex[:3]},Alder,AAA,{share},{5 * share}\n"
    found = xmig.read_flows(
        saved(text + ",,,,,,,\nData from database: Bilateral Migration,,,,,,,\n")
    )
    assert found.sel(period=2000).sum("sex").values.tolist() == A_AND_B
    assert list(found.destination_name) == ["Alder", "Birch"]
    text = '"Data Source","WDI",\n\n'
    text += "Country Name,Country Code,Indicator Name,Indicator Code,2019,2020\n"
    text += "Alder,AAA,x,X,1,2\nArab World,ARB,x,X,50,60\nBirch,BBB,x,X,3,4\nWorld,WLD,x,X,70,80\n"
    assert xmig.read_margin(saved(text), "origin").values.tolist() == [[1, 2], [3, 4]]


def test_nomis_api(saved):
    stems = ["DATE", "USUAL_RESIDENCE", "ADDRESS_ONE_YEAR_AGO", "C_SEX", "MEASURES"]
    text = "".join(f"{x},{x}_NAME,{x}_CODE,{x}_TYPE," for x in stems) + "OBS_VALUE,RECORD_COUNT\n"
    for now, was, n in (("A", "B", 15), ("B", "A", 900)):
        text += f"2011,2011,2011,d,7,n{now},{now},r,8,n{was},{was},r,"
        text += f"0,All persons,0,s,20100,Value,1,m,{n},2\n"
    found = xmig.read_flows(saved(text))
    assert (found.loc["A", "B"].item(), found.origin_name.loc["A"]) == (900, "nA")
    with pytest.raises(xmig.ReadError, match="2 of the 50,000 rows"):
        xmig.read_flows(saved(text.replace(",2\n", ",50000\n")))


def data_browser(dataset, *rows):
    credit = [["Data extracted on 01/02/2024 10:00:00 from [ESTAT]"], ["Dataset:", f"[{dataset}]"]]
    return [*credit, [], ["Sex", "", "Total"], [], *rows, [], ["Special value"], [":", "unknown"]]


def test_eurostat_sheets(workbook):
    top = [["PARTNER (Labels)", "Alder", "", "Birch", ""], ["GEO (Labels)"]]
    rows = [*top, ["Alder", 0, "", 900, "p"], ["Birch", 15, "b", 0]]
    leaving = xmig.read_flows(workbook(Sheet=data_browser("migr_emi3nxt", *rows)))
    assert leaving.values.tolist() == A_AND_B
    arriving = xmig.read_flows(workbook(Sheet=data_browser("migr_imm5prv", *rows)))
    assert arriving.values.T.tolist() == A_AND_B
    top = [["TIME", "", "2020", "", "2021"], ["GEO (Codes)", "GEO (Labels)"]]
    union = ["EU27_2020", "European Union - 27 countries (from 2020)", 2000, "", 2100]
    rows = [*top, union, ["AA", "Alder", 900, "p", ":"], ["BB", "Birch", 15, "", 16, "e"]]
    totals = xmig.read_margin(workbook(Sheet=data_browser("migr_emi2", *rows)), "origin")
    np.testing.assert_array_equal(totals.sel(origin=["Alder", "Birch"]), [[900, np.nan], [15, 16]])
    assert totals.sizes == {"origin": 2, "period": 2}
