"""Files as statistical offices publish them, and small ones with the same quirks."""

import numpy as np
import pytest
import xarray as xr

import xmig
from tests.tables import od


def test_irs_counties(saved):
    file = saved(
        "y2_statefips,y2_countyfips,y1_statefips,y1_countyfips,y1_state,y1_countyname,n1,n2,agi\n"
        "1,1,96,0,AL,Ash County Total Migration-US and Foreign,30,70,900\n"
        "1,1,1,1,AL,Ash County Non-migrants,200,450,-15\n"
        "1,1,35,13,NM,Doña Ana County,10,25,300\n"
        "1,1,57,9,FR,Foreign - Other flows,5,9,100\n"
        "35,13,1,1,AL,Ash County,-1,-1,-1\n"
        "35,13,59,0,DS,Other flows - Different State,20,40,600\n".encode("latin1")
    )
    expected = od([[450, np.nan], [25, 0]], ["01001", "35013"], ["01001", "35013"])
    for dim in expected.dims:
        expected.coords[f"{dim}_name"] = dim, ["Ash County", "Doña Ana County"]
    xr.testing.assert_identical(xmig.read_flows(file, layout="irs"), expected)
    xr.testing.assert_identical(xmig.read_flows(file, sparse=True).as_numpy(), expected)
    assert xmig.read_flows(file, value="n1").sum() == 210
    with pytest.raises(xmig.ReadError, match="not an ACS"):
        xmig.read_flows(file, layout="acs")


def acs(total_of_ohio):
    header = [
        ["Current residence in", "Different state 1 year ago", "", "", "", "Current residence in"],
        ["", "Total", "", "Ohio", "", "", "Utah ", "", "Puerto Rico", "", "Foreign Country"],
        ["", *["Estimate", "MOE"] * 2, "", *["Estimate", "MOE"] * 3],
    ]
    return [
        ["Table 1. State-to-State Migration Flows1"],
        *header,
        ["United States2", 120, 9, 70, 9, "United States2", 50, 9, 3, 9, 8, 9],
        ["Ohio", total_of_ohio, 9, "N/A", "N/A", "Ohio", 50, 9, 1, 9, 4, 9],
        *header,
        ["Utah3", 70, 9, 70, 9, "Utah", "N/A", "N/A", 2, 9, 4, 9],
        ["Puerto Rico", 11, 9, 5, 9, "Puerto Rico", 6, 9, "N/A", "N/A", 4, 9],
        ["1Includes Puerto Rico."],
    ]


def test_acs(workbook):
    states = ["Ohio", "Utah", "Puerto Rico"]
    expected = od([[0, 70, 5], [50, 0, 6], [1, 2, 0]], states, states)
    xr.testing.assert_identical(xmig.read_flows(workbook(Table=acs(50)), layout="acs"), expected)
    assert xmig.read_flows(workbook(Table=acs(50)), value="MOE").sum() == 54
    with pytest.warns(xmig.XmigWarning, match="'Ohio' is 80, but the cells add up to 50"):
        xmig.read_flows(workbook(Table=acs(80)))
    with pytest.raises(xmig.ReadError, match="not an IRS"):
        xmig.read_flows(workbook(Table=acs(50)), layout="irs")


def test_eurostat(saved):
    file = saved(
        "freq,age,unit,sex,geo\\TIME_PERIOD\t2018 \t2019 \n"
        "A,TOTAL,NR,T,AT\t105 b\t: \nA,TOTAL,NR,T,NO\t47 \t48 ep\n"
    )
    coords = {"destination": ["AT", "NO"], "period": [2018, 2019]}
    expected = xr.DataArray([[105, np.nan], [47, 48]], coords)
    xr.testing.assert_identical(xmig.read_margin(file, "destination"), expected)


@pytest.fixture
def published(real):
    return real / "as_published"


def same_cells(found, expected):
    expected = expected.reindex_like(found).transpose(*found.dims)
    np.testing.assert_array_equal(found, expected)


def test_real_acs(real, published):
    found = xmig.read_flows(published / "State_to_State_Migrations_Table_2019.xls", layout="acs")
    assert (found.sum(), found.loc["California", "Texas"]) == (7_495_502, 82_235)
    same_cells(found, xmig.read_flows(real / "us_acs_states_od.csv.gz", select={"period": 2019}))
    found = xmig.read_flows(published / "State_to_State_Migration_Table_2022.xls")
    assert (found.sum(), found.loc["California", "Texas"]) == (8_300_932, 102_442)


def test_real_irs(published):
    found = xmig.read_flows(published / "stateinflow1516.csv", layout="irs")
    assert (found.shape, found.isnull().sum(), found.loc["06", "48"]) == ((51, 51), 15, 62_767)
    assert found.sum() - np.trace(found) == 6_263_262
    assert xmig.read_flows(published / "stateoutflow1516.csv").loc["06", "48"] == 62_767


def test_real_ons(real, published):
    file = published / "laandregionalsquarematrices2018newboundaries.xlsx"
    found = xmig.read_flows(file, sheet="IM2018-T7a")
    assert (found.shape, found.sum()) == ((341, 341), 3_375_856)
    same_cells(found, xmig.read_flows(real / "uk_la_od_2018.csv.gz").squeeze("period"))


def test_real_new_zealand(real, published):
    file = published / "migr_transitions_rc13_9613_rr3.zip"
    found = xmig.read_flows(file, origin="ur5_rc13desc", destination="rc13desc")
    assert (found.sizes["age"], found.isnull().sum()) == (18, 10_386)
    expected = xmig.read_flows(real / "nz_od_age_sex.csv.gz")
    np.testing.assert_array_equal(found.transpose(..., "age", "sex", "period"), expected)


def test_real_canada_australia_and_iceland(real, published):
    found = xmig.read_flows(published / "1710002201-eng.csv")
    assert (found.shape, found.loc["N.L", "P.E.I"], found.isnull().sum()) == ((13, 13), 64, 0)
    with pytest.warns(xmig.XmigWarning, match="'Australia Capital Territory' is only an origin"):
        found = xmig.read_flows(published / "AUStateMigration.csv")
    assert (found.shape, found[0, 1]) == ((8, 8), 7_558)
    with pytest.raises(xmig.ReadError, match="Norrheast"):
        xmig.read_flows(published / "MAN01001.csv")
    found = xmig.read_flows(published / "MAN01001.csv", rename={"Norrheast": "Northeast"})
    register = xmig.read_flows(real / "iceland_od_age_sex.csv.gz")
    assert register.sum() == 178_465
    np.testing.assert_array_equal(
        found[:8, :8].transpose(..., "age", "sex", "period")[:, :, :80], register[:, :, :80, :, :2]
    )


def test_real_margins_match_real_flows(real, published):
    for name, austria in (("tps00176.tsv", 73_772), ("tps00177.tsv", 51_563)):
        found = xmig.read_margin(published / name, "origin", select={"agedef": "COMPLET"})
        assert found.sel(origin="AT", period=2008) == austria
        assert found.sel(origin="BE", period=2008).isnull()
    flows = xmig.read_flows(real / "us_irs_counties_od.csv.gz", sparse=True)
    leaving = xmig.read_margin(real / "us_irs_counties_totals.csv.gz", "origin", value="out_total")
    assert flows.shape == (3063, 3063, 4)
    assert "01001" in set(flows.origin.values) & set(leaving.origin.values)


def test_real_acs_2023_also_as_a_margin(published):
    for read in (xmig.read_flows, xmig.read_margin):
        found = read(published / "State_to_State_Migration_Table_2023.xls")
        assert (found.shape, found.sum()) == ((52, 52), 7_617_303)
        assert found.loc["California", "Texas"] == 93_970


def test_real_world_stocks(published):
    found = xmig.read_flows(published / "UN_MigrantStockByOriginAndDestination_2015.xlsx")
    assert (found.shape, found.sum(skipna=False)) == ((234, 232), 243_700_236)
    assert found.loc["Mexico", "United States of America"] == 12_050_031
    found = xmig.read_flows(published / "Mig2013.xlsx")
    assert (found.shape, found.sum()) == ((216, 216), 247_245_059)
    assert found.loc["Mexico", "United States"] == 12_950_828


def test_real_un_totals(real):
    file = real / "world" / "undesa_pd_2020_ims_stock_by_sex_and_destination.xlsx"
    with pytest.warns(xmig.XmigWarning, match="7 totals of both sexes .* 'Bonaire"):
        found = xmig.read_margin(file, "destination", sheet="Table 1")
    assert found.sizes == {"destination": 235, "period": 7, "sex": 2}
    everyone = xmig.read_margin(file, sheet="Table 1", select={"sex": "Total", "period": 2020})
    assert everyone.sum() == 280_598_105
    assert (
        xmig.read_margin(file, sheet="Table 2", select={"sex": "Total"}).units
        == "thousands of persons"
    )


def test_real_eurostat_sdmx(published):
    found = xmig.read_margin(published / "estat_tps00176_en.csv", "destination")
    assert (dict(found.sizes), found.sum()) == (
        {"destination": 37, "agedef": 2, "period": 12},
        110_211_684,
    )
    assert found.sel(destination="AT", period=2011, agedef="COMPLET") == 82_230
    assert found.sel(destination="UK", period=slice(2020, None)).isnull().all()


def test_real_nomis(published):
    found = xmig.read_flows(published / "nomis_2019_10_04_160309.xlsx")
    assert (found.shape, found.sum()) == ((12, 12, 5, 2), 6_815_401)
    assert found.loc["London", "South East"].sum() == 90_792
