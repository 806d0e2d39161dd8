"""Files that would give a wrong table if they were taken at face value."""

import openpyxl
import pytest
import xlsxwriter

import xmig


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("from,to,n\nA,B,(5)\nB,A,2\n", r"'\(5\)' at line 2"),
        ("from,to,n\nA,B,(secret)\nB,A,2\n", r"'\(secret\)' at line 2"),
        (" A B C\nA   1 2\nB 3   4\nC 5 6\n", "'A' stands above the row labels"),
    ],
)
def test_refused(saved, rows, cause):
    with pytest.raises(xmig.ReadError, match=cause):
        xmig.read_flows(saved(rows))


@pytest.mark.parametrize("mark", ["*", " 1/", " (2)", "[a]", "²"])
def test_a_footnote_mark_on_one_axis(saved, mark):
    file = saved(f",North,South{mark}\nNorth,0,1\nSouth,2,0\n")
    with pytest.warns(xmig.XmigWarning, match="'South"):
        xmig.read_flows(file)
    found = xmig.read_flows(file, rename={f"South{mark}": "South"})
    assert list(found.destination) == ["North", "South"]


def test_a_first_total_in_brackets_is_not_a_row_of_units(saved):
    with pytest.raises(xmig.ReadError, match="is not a number"):
        xmig.read_margin(saved("region,n\nA,(secret)\nB,6\n"))


def test_a_label_with_the_word_total_is_judged_by_its_sum(saved):
    rows = "region,n\nA,5\nB,6\nTotal Bay,{}\nC,20\n"
    assert xmig.read_margin(saved(rows.format(31))).sum() == 31
    assert xmig.read_margin(saved(rows.format(9))).sum() == 40
    with pytest.warns(xmig.XmigWarning, match="'Total Bay' is the sum of those next to it"):
        assert xmig.read_margin(saved(rows.format(11))).sum() == 42


def test_row_numbers_in_place_of_labels(saved):
    file = saved('"","A","B"\n"1",0,1\n"2",3,0\n')
    with pytest.warns(xmig.XmigWarning, match="rows are just numbered"):
        xmig.read_flows(file)
    assert xmig.read_flows(file, rename={"1": "A", "2": "B"}).loc["B", "A"] == 3


def test_formulas_that_were_never_worked_out(tmp_path, workbook):
    rows = [["from", "to", "n"], ["A", "B", "=1+2"], ["B", "A", 4]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "blank.xlsx")
    zeros = workbook(sound=[rows[0], rows[2]], unworked=rows)
    for file, sheet in ((tmp_path / "blank.xlsx", None), (zeros, "unworked")):
        with pytest.warns(xmig.XmigWarning, match="cell C2, has no saved result"):
            xmig.read_flows(file, sheet=sheet)
    assert xmig.read_flows(zeros, sheet="sound").sum() == 4


def test_a_formula_gives_its_saved_result(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["from", "to", "n"])
        sheet.write_row(1, 0, ["A", "B"])
        sheet.write_formula(1, 2, "=1+2", None, 3)
    assert xmig.read_flows(tmp_path / "t.xlsx").item() == 3
