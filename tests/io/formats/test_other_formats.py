"""Cubes, survey packages, other programs' NetCDF, and the limits on a sheet."""

import json
import re
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xarray as xr
import xlsxwriter

import xmig
from tests.io.samples import JSON_STAT, PX, TABLE, write_omx, write_xls
from tests.tables import od
from xmig._io import pipeline
from xmig._io.formats import long_text


def test_pc_axis_signs_codes_and_code_page(saved):
    text = PX.replace("900", '".."').replace("Cedar", "Cèdre")
    text = text.replace("DATA=", 'CODES("origin")="01","02","03";\nDATA=')
    found = xmig.read_flows(saved(text.encode("latin1")))
    assert np.isnan(found.loc["Alder", "Birch"])
    assert found.sel(origin="Cèdre").origin_code == "03"
    with pytest.raises(xmig.ReadError, match="make 9 cells, but it holds 8"):
        xmig.read_flows(saved(PX.replace("900 ", "")))


def test_pc_axis_saved_as_utf16(saved):
    assert xmig.read_flows(saved(PX.encode("utf-16"))).loc["Alder", "Birch"] == 900


def test_json_stat_with_values_left_out_and_in_a_bundle(saved):
    some = JSON_STAT | {"value": {"1": 900, "3": 15}}
    found = xmig.read_flows(saved(json.dumps(some)))
    np.testing.assert_array_equal(found[:2], [[0, 900, np.nan], [15, 0, np.nan]])
    file = saved(json.dumps({"some": some, "all": JSON_STAT}))
    with pytest.raises(xmig.ReadError, match=r"'some', 'all'.*member="):
        xmig.read_flows(file)
    assert xmig.read_flows(file, member="all").equals(TABLE)
    with pytest.raises(xmig.ReadError, match="not JSON-stat"):
        xmig.read_flows(saved('[{"from": "A", "to": "B", "n": 5}]'))


def test_real_cubes(real):
    found = xmig.read_margin(real / "as_published" / "example.px")
    assert found.sizes == {"sexo": 2, "municipios": 183, "age": 18}
    data = (real / "as_published" / "example.px").read_text("latin1").partition("DATA=")[2]
    assert found.sum() == float(data.split()[0])
    with pytest.warns(xmig.XmigWarning, match="age '90-94'.*not matched|not matched.*'90-94'"):
        found = xmig.read_margin(real / "as_published" / "galicia.json")
    assert found.sizes == {"birth": 5, "age": 21, "sex": 2, "period": 2, "residence": 4}
    assert found.sel(age="0-4", sex="male", period=2001, residence="Lugo").sum() == 5090


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_stand_for_their_codes(tmp_path, kind):
    people = pd.DataFrame({"was": [1, 1, 2], "now": [2, 2, 1], "age": [20, 90, 20]}, dtype=float)
    people["w"] = [1.5, 2, 4]
    labels = {"was": {1: "A", 2: "B"}, "now": {1: "A", 2: "B"}, "age": {90: "90 or more"}}
    write = pyreadstat.write_dta if kind == "dta" else pyreadstat.write_sav
    write(people, str(path := tmp_path / "t"), variable_value_labels=labels)
    found = xmig.read_flows(path, origin="was", destination="now", value="w", records=True)
    assert list(found.age) == [20, 90]
    xr.testing.assert_equal(found.sum("age"), od([[0, 3.5], [4, 0]]))


def test_omx(tmp_path):
    write_omx(path := tmp_path / "t.omx", {"taz": [11, 12, 15]}, am=TABLE, pm=2 * TABLE)
    with pytest.raises(xmig.ReadError, match=r"'am', 'pm'.*value="):
        xmig.read_flows(path)
    for options in ({}, {"chunks": {"origin": 2}}):
        assert xmig.read_flows(path, value="pm", **options).loc["11", "12"].values == 1800
    write_omx(path := tmp_path / "u.omx", {}, am=TABLE)
    assert list(xmig.read_flows(path).origin) == ["1", "2", "3"]


def netcdf(path, kind, **sizes):
    file = netCDF4.Dataset(path, "w")
    for dim, size in sizes.items():
        file.createDimension(dim, size)
        file.createVariable(dim, "i4", dim)[:] = range(size)
    chunks = [min(size, 100) if dim != "period" else 1 for dim, size in sizes.items()]
    return file, file.createVariable("flows", kind, tuple(sizes), chunksizes=chunks)


@pytest.mark.parametrize("kind", ["f8", "f4", "i4", "i2", "u4"])
def test_cells_that_were_never_written_are_unknown(tmp_path, kind):
    file, flows = netcdf(path := tmp_path / "t.nc", kind, origin=2, destination=2)
    with file:
        flows[0] = [0, 5]
    for options in ({}, {"chunks": {"origin": 1}}):
        np.testing.assert_array_equal(xmig.read_flows(path, **options), [[0, 5], [np.nan] * 2])
    assert kind[0] != "f" or xmig.load(path).flows.isnull().sum() == 2


def test_a_number_that_xmig_wrote_is_never_taken_for_a_fill(tmp_path):
    table = od(np.array([[0, 65535], [1, 0]], np.uint16))
    xmig.write(table, tmp_path / "t.nc")
    assert xmig.read_flows(tmp_path / "t.nc").equals(table)


def test_a_shape_beyond_memory_is_refused_but_can_be_selected_from(tmp_path):
    sizes = {"origin": 1000, "destination": 1000, "period": 2_000_000}
    file, flows = netcdf(path := tmp_path / "t.nc", "f8", **sizes)
    with file:
        flows[4, 5, 3] = 7
    for read in (xmig.read_flows, xmig.load, lambda path: xmig.read_flows(path, sparse=True)):
        with pytest.raises(xmig.ReadError, match=r"No room.*16\.0 TB.*select="):
            read(path)
    assert xmig.read_flows(path, select={"period": 3}).loc["4", "5"] == 7


ROWS = [["from", "to", "n"], ["A", "B", 1], ["B", "A", 2]]


def with_stray(path, row, column):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, cells in enumerate(ROWS):
            sheet.write_row(at, 0, cells)
        sheet.write(row, column, 99)
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, part in parts.items():
            new.writestr(name, re.sub(rb'<dimension ref="[^"]*"', b'<dimension ref="A1:C3"', part))
    return path


def test_a_stray_cell_whatever_size_the_sheet_claims(tmp_path):
    with pytest.raises(xmig.ReadError, match="stray cells"):
        xmig.read_flows(with_stray(tmp_path / "t.xlsx", 1_048_575, 16_383))
    with pytest.warns(xmig.XmigWarning, match="far from the table, at 'XFD5001'"):
        assert xmig.read_flows(with_stray(tmp_path / "t.xlsx", 5000, 16_383)).sum() == 3


def test_the_limit_holds_for_ods_and_xls(tmp_path):
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_excel(
        ods := tmp_path / "t.ods", engine="odf", index=False
    )
    with zipfile.ZipFile(ods) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    far = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell/>'
        b"</table:table-row>"
        b'<table:table-row><table:table-cell table:number-columns-repeated="16000"/>'
        b'<table:table-cell office:value-type="float" office:value="1"/>'
        b"</table:table-row></table:table>"
    )
    with zipfile.ZipFile(ods, "w") as new:
        for name, part in parts.items():
            new.writestr(name, part.replace(b"</table:table>", far))
    write_xls([*ROWS, *[[]] * 65_532, [*[None] * 255, 1.5]], xls := tmp_path / "t.xls")
    with pytest.warns(xmig.XmigWarning, match="column IV has some, first on row 65536"):
        assert xmig.read_flows(xls).sum() == 3
    record = b"\x7e\x02\x0a\x00\xff\xff\xff"  # The number's row and the low byte of its column.
    xls.write_bytes(xls.read_bytes().replace(record + b"\x00", record + b"\x7f"))
    for path in (ods, xls):
        with pytest.raises(xmig.ReadError, match="stray cells"):
            xmig.read_flows(path)


def test_one_korean_letter(saved):
    with pytest.warns(xmig.XmigWarning, match="read as cp949"):
        found = xmig.read_margin(saved("region,n[명]\nA,9\n".encode("cp949")), value="n[명]")
    assert found.item() == 9


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_long_text_that_is_irregular_here_and_there(saved, monkeypatch, ending):
    monkeypatch.setattr(pipeline, "LONG", 1)
    monkeypatch.setattr(long_text, "STRETCH", 5000)
    monkeypatch.setattr(long_text, "_SHORT", 500)
    values = np.arange(1.0, 5001)
    rows = [f"R{at // 100},S{at % 100},{at + 1}" for at in range(5000)]
    rows[1500], rows[2500], rows[4000] = 'R15,"S0","1 501"', "R25,S0,..", "R40,S0,NaN"
    values[[2500, 4000]] = np.nan
    lines = ["from,to,n", *rows[:3000], "", '"Note: two', 'lines"', *rows[3000:], "Source: x"]
    found = xmig.read_flows(saved(ending.join(lines)))
    np.testing.assert_array_equal(found, values.reshape(50, 100))
    lines[4800] = lines[4800].rpartition(",")[0] + ",many"
    with pytest.raises(xmig.ReadError, match="'many' at line 4801"):
        xmig.read_flows(saved(ending.join(lines)))
