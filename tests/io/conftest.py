import pytest
import xlsxwriter

import xmig


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file."""

    def save(content, name="t.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def workbook(tmp_path):
    """Save lists of rows as the sheets of a workbook."""

    def save(name="t.xlsx", **sheets):
        with xlsxwriter.Workbook(tmp_path / name) as book:
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                for at, row in enumerate(rows):
                    sheet.write_row(at, 0, row)
        return tmp_path / name

    return save


@pytest.fixture(params=["text", "workbook"])
def read(request, saved, workbook):
    """Read rows that are set apart by |, as text and as a workbook."""

    def as_cell(text):
        return int(text) if text.isdecimal() and str(int(text)) == text else text

    def read(text, reader=xmig.read_flows, **options):
        if request.param == "text":
            return reader(saved(text.replace("|", "\n")), **options)
        rows = [list(map(as_cell, row.split(","))) for row in text.split("|")]
        return reader(workbook(data=rows), **options)

    return read
