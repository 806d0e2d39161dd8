"""Stating a layout with flags, and seeing what was made of a file."""

from pathlib import Path

ODD = "Muutot,,,,,\n,,Miehet,,Naiset,\nNro,Alue,A,B,A,B\n1,A,0,5,0,6\n2,B,7,0,8,0\n"


def test_a_stated_layout(run):
    Path("t.csv").write_text(ODD)
    flags = "--cells A2:F --header-rows sex,origin --label-columns skip --label-columns destination"
    rows = run(f"convert t.csv {flags}").frame.set_index(["origin", "destination", "sex"])
    assert rows.loc[("A", "B", "Naiset"), "flow"] == 8
    Path("u.csv").write_text("1,1,2,1,5\n2,1,1,1,7\n")
    flags = "--header-rows none --label-columns origin,origin,destination,destination"
    assert run(f"convert u.csv {flags}").frame.values[1].tolist() == [11, 21, 5]


def test_blocks_records_and_joined_columns(run):
    Path("t.csv").write_text(",A,B,,,A,B\nA,0,1,,A,0,3\nB,2,0,,B,4,0\n")
    assert run("convert t.csv --cells 2019=A1:C3 --cells 2020=E1:G3").frame["period"].max() == 2020
    Path("u.csv").write_text("a,b,c\n1,2,12\n1,2,12\n1,2,\n")
    flags = "--origin a --origin b --destination c --records --blank drop"
    assert run(f"convert u.csv {flags}").frame.values.tolist() == [[12, 12, 2]]


def test_info_gives_each_row_and_column_its_role(run):
    Path("t.csv").write_text("Moves\nto,note,A,B\nA,x,0,1\nB,y,2,0\nTotal,,2,1\nSource: z\n")
    facts = run("info t.csv").frame.set_index("fact")["value"]
    assert [facts[f"column {x}"] for x in "ABC"] == ["destination", "ignored", "values"]
    roles = [facts[f"row {at}"].partition(":")[0] for at in range(1, 7)]
    assert roles == ["title", "header", "data", "data", "total", "note"]
    assert "2  header  to" in run("info t.csv", terminal=True).out


def test_info_shows_a_file_that_it_cannot_read(run):
    Path("t.csv").write_text("Muutot\nmista,minne,n\nA,B,5\nB,A,\x1b7\n")
    said = run("info t.csv").refusal
    assert "Name it with --origin" in said
    assert "1  title   Muutot" in said
    assert "2  header  mista  minne  n" in said
    assert "\x1b" not in said
