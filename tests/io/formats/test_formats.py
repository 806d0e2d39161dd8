"""Encodings, separators, number styles, packing and file formats."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xlsxwriter

import xmig
from tests.tables import od, random_table
from xmig._io import pipeline
from xmig._io.formats import long_text, unpacking

REGIONS = ["Île de Ré", "01"]
TABLE = od([[0, 1234.5], [6, 0]], REGIONS, REGIONS)
CLEAN = "origin,destination,flow\nÎle de Ré,01,1234.5\n01,Île de Ré,6\n"
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"origin": str, "destination": str})


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in files.items():
            archive.writestr(name.replace("_", "."), each)
    return content.getvalue()


SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
    },
    "one stray byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "split accent": CLEAN.replace("é", "e\u0301", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "declared": "sep=~\n" + CLEAN.replace(",", "~"),
    "spaces": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted comma": CLEAN.replace("1234.5", '"1234,5"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands point": CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
    "thousands space": CLEAN.replace("1234.5", "1\u202f234.5"),
    "apostrophe": CLEAN.replace("1234.5", "1'234.5"),
    "flags": CLEAN.replace(".5", ".5 bp").replace(",6", ",6¹"),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "guarded code": CLEAN.replace("01", '="01"'),
    "r matrix": '"Île de Ré" "01"\n"Île de Ré" NA 1234.5\n"01" 6 NA\n',
    "r long": '"from" "to" "n"\n"1" "Île de Ré" "01" 1234.5\n"2" "01" "Île de Ré" 6\n',
    "aligned": "from       to         n\nÎle de Ré  01         1234.5\n01         Île de Ré  6\n",
    "no last diagonal": ",Île de Ré,01\nÎle de Ré,,1234.5\n01,6\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(flows_csv=CLEAN, readme_txt="About these data"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_same_result_as_from_a_clean_file(saved, content, monkeypatch):
    xr.testing.assert_identical(xmig.read_flows(file := saved(content)), TABLE)
    monkeypatch.setattr(pipeline, "LONG", 1)
    xr.testing.assert_identical(xmig.read_flows(file), TABLE)


@pytest.mark.parametrize("engine", ["xlsxwriter", "odf", "parquet"])
def test_formats_are_told_by_content(saved, engine):
    content = io.BytesIO()
    if engine == "parquet":
        FRAME.set_index(["origin", "destination"]).to_parquet(content)
    else:
        FRAME.to_excel(content, engine=engine)
    xr.testing.assert_identical(xmig.read_flows(saved(content.getvalue(), "t.xls")), TABLE)


def margin(saved, *cells, **options):
    rows = "".join(f"R{at};{cell}\n" for at, cell in enumerate(cells))
    return xmig.read_margin(saved(f"region;total\n{rows}"), **options).values.tolist()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1.234", "2.5"], [1.234, 2.5]),
        (["1.230", "12"], [1230, 12]),
        (["1.234", "12", "5.678", "34"], [1234, 12, 5678, 34]),
        (["12,34,567", "−3"], [1234567, -3]),
        (["5"] * 300 + ["1.230"], [5] * 300 + [1230]),
    ],
)
def test_other_numbers_settle_the_decimal_mark(saved, cells, values):
    assert margin(saved, *cells) == values


@pytest.mark.parametrize("mark", ",.")
def test_a_number_that_reads_two_ways_is_refused(saved, mark):
    with pytest.raises(xmig.ReadError, match=r"line 3.*could be 1234 or about 1.*decimal="):
        margin(saved, "7", f"1{mark}234")
    assert margin(saved, "7", f"1{mark}234", decimal=mark) == [7, 1.234]
    assert margin(saved, "7", f"1{mark}234", decimal=",.".replace(mark, "")) == [7, 1234]


@pytest.mark.parametrize("cell", ["1,5", "1.2.3", "12 34", "5%", "3k", "inf", "TRUE", "1_000", "½"])
def test_what_is_not_plainly_a_number_is_refused(saved, cell):
    with pytest.raises(xmig.ReadError, match="line 3"):
        margin(saved, "2.5", cell, "4")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("from,to,n\nA,B,5\nB,A,1,234\n", "more fields on line 3"),
        ("from,to,n\nA,B,1,234\nB,A,2,345\n", "more fields on line 2"),
        ("from,to,n\nA,B,5\nB,A", "too few fields on line 3"),
        (",A,B,C\nA,1,2\nB,3,0,4\nC,5,6,0\n", "too few fields on line 2"),
        ('from,to,n\n"A,B,5\nB,A,6\n', "quotation mark on line 2"),
        ('from,to,n\nA,C,1\n"A,B,5\nB,C,6\nC",A,7\n', "quotation mark on line 3"),
        ('from,to,n\n"A\nx",B,5\nB,A,?!\n', "at line 4"),
        ("<!DOCTYPE html><p>Not found", "HTML"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (zipped(a_csv=CLEAN, b_csv=CLEAN), "'a.csv', 'b.csv'. Name one with member="),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (b"PAR1\x15\x04", "as Parquet"),
    ],
    ids=lambda each: each if isinstance(each, str) else "bytes",
)
def test_broken_files_are_refused(saved, content, message):
    with pytest.raises(xmig.ReadError, match=message):
        xmig.read_flows(saved(content))


def test_missing_files_and_misspelt_options(saved):
    file = saved(zipped(a_csv="x", b_csv=CLEAN), "flows.zip")
    xr.testing.assert_identical(xmig.read_flows(file, member="b.csv"), TABLE)
    with pytest.raises(xmig.ReadError, match=r"Did you mean 'flows\.zip'"):
        xmig.read_flows(file.with_name("flow.zip"))
    with pytest.raises(xmig.XmigError, match="Did you mean 'destination'"):
        xmig.read_flows(file, rows="destinations")


def cities(names, encoding):
    return "".join(["region,n\n", *(f"{name},5\n" for name in names.split())]).encode(encoding)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", "Москва Новосибирск Санкт-Петербург"),
        ("cp1254", "İstanbul Şanlıurfa Muğla"),
        ("cp1254", "Aydın Çorum"),
        ("cp1257", "Šiauliai Panevėžys Rīga"),
        ("cp1250", "Łódź Śląskie Małopolskie"),
        ("mac_roman", "Zürich Genève Neuchâtel"),
        ("cp850", "Zürich Genève Köln"),
        ("cp1252", "Genève Córdoba Malmö"),
    ],
)
def test_a_guessed_code_page_comes_with_a_warning(saved, encoding, names):
    file = saved(cities(names, encoding))
    assert list(xmig.read_margin(file, encoding=encoding).region) == names.split()
    with pytest.warns(xmig.XmigWarning, match=f"read as {encoding}"):
        assert list(xmig.read_margin(file).region) == names.split()


@pytest.mark.parametrize(
    ("encoding", "names", "shown"),
    [
        ("cp1250", "Plzeň Přerov", "Plzeň"),
        ("cp1250", "Győr Pécs", "Győr"),
        ("cp1257", "Cēsis Rīga", "Cēsis"),
    ],
)
def test_a_doubtful_code_page_is_shown_beside_the_western_one(saved, encoding, names, shown):
    with pytest.warns(xmig.XmigWarning, match=f"'{shown}' in {encoding}"):
        xmig.read_margin(saved(cities(names, encoding)))


@pytest.mark.parametrize(
    "names",
    [
        "Zürich Genève Neuchâtel",
        "Suðurland Þórshöfn",
        "Tromsø Ålesund",
        "São Bragança Simões",
        "Cádiz Coruña",
        "Köln Gießen",
        "0–4",
    ],
)
def test_one_western_language_needs_no_warning(saved, names):
    assert list(xmig.read_margin(saved(cities(names, "cp1252"))).region) == names.split()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r\r\n", "\r"])
@pytest.mark.parametrize("name", [name for name in SAME if isinstance(SAME[name], str)])
def test_arrow_gives_the_same(saved, monkeypatch, name, ending):
    monkeypatch.setattr(pipeline, "LONG", 1)
    content = SAME[name].replace("\r\n", "\n").replace("\n", ending)
    for mark in ("", "\ufeff"):
        xr.testing.assert_identical(xmig.read_flows(saved(mark + content)), TABLE)


def test_pieces_of_a_long_file_agree(saved, monkeypatch):
    monkeypatch.setattr(long_text, "STRETCH", 1000)
    monkeypatch.setattr(pipeline, "LONG", 1)
    codes = [str(code) for code in range(1000, 1150)] + ["01"]
    table = od(np.arange(151**2).reshape(151, 151) / 4, codes, codes)
    content = table.to_series().rename("flow").to_csv()
    xr.testing.assert_identical(xmig.read_flows(saved(content)), table)
    late = content.replace("01,1149,5699.75", "01,1149,..C") + "Source: a, b, c, d, e\n"
    xr.testing.assert_identical(xmig.read_flows(saved(late)), table.where(table != 5699.75))
    long = [*codes[:-1], "Île-de-France"]
    renamed = table.assign_coords(origin=long, destination=codes)[:, :-1]
    found = xmig.read_flows(saved(renamed.to_series().to_csv(header=["n"])))
    xr.testing.assert_identical(found, renamed)
    lettered = table.assign_coords(origin=[*codes[:-1], "x"], destination=[*codes[:-1], "x"])
    xr.testing.assert_identical(
        xmig.read_flows(saved(lettered.to_series().to_csv(header=["n"]))), lettered
    )
    with pytest.raises(xmig.ReadError, match="more fields on line 22801"):
        xmig.read_flows(saved(content.replace("5699.75", "5,699.75")))


def test_limits(saved, tmp_path, monkeypatch):
    rows = "".join(f"{code},{code + 1},1\n" for code in range(50_000))
    monkeypatch.setattr("xmig._runtime.memory.memory_limit", lambda: 10**10)
    with pytest.raises(xmig.ReadError, match=r"No room.*sparse=True"):
        xmig.read_flows(file := saved(f"from,to,n\n{rows}"))
    assert xmig.read_flows(file, sparse=True).data.nnz == 50_000
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "from")
        sheet.write(1_000_000, 16_000, 1)
    with pytest.raises(xmig.ReadError, match="stray cells"):
        xmig.read_flows(tmp_path / "far.xlsx")
    monkeypatch.setattr(unpacking, "UNPACKED_LIMIT", 50)
    for packed in (SAME["gzip"], SAME["zip"]):
        with pytest.raises(xmig.ReadError, match="unpacks to more than 50 bytes"):
            xmig.read_flows(saved(packed))


def test_sheets(workbook):
    rows = [list(FRAME.columns), *FRAME.to_numpy().tolist()]
    notes = [["About"], ["Published", 2020], ["Contact", "The office"]]
    xr.testing.assert_identical(xmig.read_flows(workbook(notes=notes, data=rows)), TABLE)
    file = workbook(notes=notes, old=rows[:2], new=rows)
    with pytest.raises(xmig.ReadError, match=r"'old', 'new' each hold a table.*sheet="):
        xmig.read_flows(file)
    for sheet in ("New", 2):
        xr.testing.assert_identical(xmig.read_flows(file, sheet=sheet), TABLE)
    with pytest.raises(xmig.ReadError, match="no sheet 'news'"):
        xmig.read_flows(file, sheet="news")


def test_merged_labels(tmp_path):
    table = random_table(origin=3, destination=3, age=2)
    table.to_dataframe("flow").to_excel(tmp_path / "t.xlsx", engine="xlsxwriter")
    xr.testing.assert_allclose(xmig.read_flows(tmp_path / "t.xlsx"), table, rtol=1e-14)


def test_netcdf_of_another_program(tmp_path):
    coords = {"orig": [1, 2], "dest": [1, 2], "year": [2019, 2020], "age": ["5-9", "0-4"]}
    counts = xr.DataArray(np.arange(16).reshape(2, 2, 2, 2), coords)
    xr.Dataset({"a": counts, "b": counts * 2}).to_netcdf(tmp_path / "t.nc")
    with pytest.raises(xmig.ReadError, match=r"'a', 'b'.*value="):
        xmig.read_flows(tmp_path / "t.nc")
    lazy = xmig.read_flows(tmp_path / "t.nc", value="b", chunks={"period": 1})
    assert lazy.chunksizes["period"] == (1, 1)
    assert (lazy.dtype, list(lazy.age)) == (float, ["0-4", "5-9"])
    assert lazy.sel(origin="2", destination="1", period=2020, age="0-4") == 22
    found = xmig.read_flows(tmp_path / "t.nc", value="a", select={"year": "2019"}, sparse=True)
    assert found.data.nnz == 7


def test_short_text_needs_no_optional_package(saved):
    hidden = "pyarrow pyreadstat python_calamine xlsxwriter sparse dask".split()  # noqa: SIM905
    script = (
        "import sys; from importlib.machinery import PathFinder; find = PathFinder.find_spec\n"
        f"PathFinder.find_spec = lambda name, *a: None if name in {hidden} else find(name, *a)\n"
        "import xmig\n"
        "table = xmig.read_flows(sys.argv[1])\n"
        "xmig.write(table, sys.argv[1]); assert xmig.read_flows(sys.argv[1]).identical(table)\n"
        "print(float(table.sum())); xmig.write(table, sys.argv[1] + '.xlsx')"
    )
    command = [sys.executable, "-c", script, saved(SAME["cp1252"])]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stdout.strip() == "1240.5", done.stderr
    assert "'excel' extra" in done.stderr
