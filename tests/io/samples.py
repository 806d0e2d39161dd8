"""One small table in every format, each written by that format's own library where it has one."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pyreadstat
import xlwt

from tests.tables import od

REGIONS = ["Alder", "Birch", "Cedar"]
TABLE = od([[0, 900, 40], [15, 0, 70], [22, 31, 0]], REGIONS, REGIONS)
FRAME = (
    TABLE.to_series().rename("flow").reset_index().astype({"origin": object, "destination": object})
)
CSV = FRAME.to_csv(index=False).encode()
PX = """CHARSET="ANSI";
CODEPAGE="iso-8859-1";
LANGUAGE="en";
TITLE="Moves; by region";
STUB="origin";
STUB[fi]="lähtö";
HEADING="destination";
VALUES("origin")="Alder","Bi"
"rch","Cedar";
VALUES[fi]("lähtö")="Leppä","Koivu","Setri";
VALUES("destination")="Alder","Birch","Cedar";
DATA=
"-" 900 40
15 "-" 70
22 31 "-";
"""
JSON_STAT = {
    "version": "2.0",
    "class": "dataset",
    "id": ["origin", "destination"],
    "size": [3, 3],
    "dimension": {
        "origin": {"category": {"index": {"Cedar": 2, "Alder": 0, "Birch": 1}}},
        "destination": {"category": {"index": REGIONS}},
    },
    "value": TABLE.values.ravel().tolist(),
}


def write_xls(rows, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell)
    book.save(path)


def write_omx(path, lookups, **matrices):
    with netCDF4.Dataset(path, "w") as file:
        file.OMX_VERSION = "0.2"
        data, lookup = file.createGroup("data"), file.createGroup("lookup")
        for group in (data, lookup):
            group.createDimension("n", 3)
        data.createDimension("m", 3)
        for name, values in matrices.items():
            data.createVariable(name, "f8", ("n", "m"))[:] = values
        for name, labels in lookups.items():
            kind = str if isinstance(labels[0], str) else "i4"
            lookup.createVariable(name, kind, "n")[:] = np.array(labels)


def _zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("flows.csv"), CSV, zipfile.ZIP_DEFLATED)
    return content.getvalue()


WRITERS = {
    "csv": lambda path: path.write_bytes(CSV),
    "matrix": lambda path: TABLE.to_pandas().to_csv(path, sep=";", quoting=2),
    "utf-16": lambda path: path.write_bytes(CSV.decode().encode("utf-16")),
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV, mtime=0)),
    "bzip2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zip": lambda path: path.write_bytes(_zipped()),
    "xlsx": lambda path: FRAME.to_excel(path, engine="xlsxwriter", index=False),
    "ods": lambda path: FRAME.to_excel(path, engine="odf", index=False),
    "xls": lambda path: write_xls([list(FRAME), *FRAME.to_numpy().tolist()], path),
    "parquet": lambda path: FRAME.to_parquet(path),
    "stata": lambda path: FRAME.to_stata(path, write_index=False),
    "stata-118": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "spss": lambda path: pyreadstat.write_sav(pd.DataFrame(FRAME), str(path)),
    "px": lambda path: path.write_bytes(PX.encode("latin1")),
    "json-stat": lambda path: path.write_text(json.dumps(JSON_STAT)),
    "netcdf": lambda path: TABLE.to_netcdf(path),
    "netcdf-3": lambda path: TABLE.astype(float).to_netcdf(path, format="NETCDF3_CLASSIC"),
    "omx": lambda path: write_omx(path, {"zone": REGIONS}, trips=TABLE.values),
}


def damaged(content, rng):
    """Cut a file short, overwrite some bytes, or drop or repeat a run of them."""
    content, at = bytearray(content), rng.randrange(len(content))
    match rng.randrange(5):
        case 0:
            del content[at:]
        case 1:
            del content[at : at + rng.randint(1, 30)]
        case 2:
            content[at:at] = content[max(at - rng.randint(1, 30), 0) : at]
        case 3:
            content[at : at + 4] = rng.choice([b"\xff\xff\xff\x7f", b"\0\0\0\0", b'",\n;'])
        case _:
            for _ in range(rng.randint(1, 8)):
                content[rng.randrange(len(content))] = rng.randrange(256)
    return bytes(content)
