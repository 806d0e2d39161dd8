"""Layouts that the caller states. A | ends a line."""

import pytest
import xarray as xr

import xmig
from tests.io.layouts.test_accounting import DOUBLE, beside, twice
from tests.io.layouts.test_layouts import BODY, LONG, ROWS, TABLE, TURNED, each

PAIR = ["origin", "destination"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "9,9,9,9,9|9,,A,B,C|" + each("9,{0},{1},{2},{3}", BODY) + "|1,2,3,4,5",
            {"cells": "B2:E5"},
        ),
        (f"1,2,3|4,5,6|{LONG}", {"cells": "a3:"}),
        (f"{LONG}|X,Y,99", {"cells": "1:7"}),
        (f"Rows are destinations||,A,B,C|{TURNED}", {"cells": "A3:D6"}),
        (ROWS, {"header_rows": [], "label_columns": PAIR}),
        (f"a,b,c|{ROWS}", {"label_columns": PAIR}),
        (f"Muutot|a,b,c|{ROWS}", {"header_rows": ["skip", "names"], "label_columns": PAIR}),
        ("w,x,y,z|" + each("{2},{n},{1},{0}"), {"label_columns": ["value", None, *PAIR[::-1]]}),
        ("a,b,c,d|" + each("{0},{1},{n},{2}"), {"label_columns": PAIR, "value": "d"}),
        (f"Kam,A,B,C|{TURNED}", {"header_rows": "origin"}),
        (f"Kam,A,B,C|{TURNED}", {"label_columns": "destination"}),
        (f"origin,A,B,C|{TURNED}", {"header_rows": ["origin"], "label_columns": ["destination"]}),
        (f",A,B,C|,1,2,3|{BODY}", {"header_rows": ["destination", "skip"]}),
        (
            ",A,,B,,C,|,n,se,n,se,n,se|" + each("{0},{1},9,{2},9,{3},9", BODY),
            {"header_rows": ["destination", "names"], "label_columns": "origin", "value": "n"},
        ),
    ],
)
def test_a_stated_layout_gives_the_table(read, text, options):
    xr.testing.assert_identical(read(text, **options), TABLE)


KINDS = twice("kind", ["x", "y"])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            beside(f",A,B,C|{BODY}", f",A,B,C|{DOUBLE}"),
            {"cells": {"x": "A1:D4", "y": "F1:I4"}, "blocks": "kind"},
        ),
        (f"x|,A,B,C|{BODY}|y|,A,B,C|{DOUBLE}", {"cells": ["A1:D5", "A6:D10"], "blocks": "kind"}),
        (beside(f"x,,,|,A,B,C|{BODY}", f"y,,,|,A,B,C|{DOUBLE}"), {"blocks": "kind"}),
        (
            f"x|k,A,B,C|{BODY}||y|k,A,B,C|{DOUBLE}",
            {"header_rows": ["skip", "destination"], "label_columns": "origin", "blocks": "kind"},
        ),
        (
            ",x,,,y,,|,A,B,C,A,B,C|A,0,12,3,0,24,6|B,45,0,6,90,0,12|C,7,8,0,14,16,0",
            {"header_rows": ["kind", "destination"], "label_columns": "origin"},
        ),
        (
            ",,A,B,C|x,A,0,12,3|,B,45,0,6|,C,7,8,0|y,A,0,24,6|,B,90,0,12|,C,14,16,0",
            {"header_rows": "destination", "label_columns": ["kind", "origin"]},
        ),
    ],
)
def test_stated_blocks_and_levels(read, text, options):
    xr.testing.assert_equal(read(text, **options), KINDS)


def test_a_name_that_is_split_over_two_header_rows(read):
    text = ",North,South|,East,West|North East,0,1|South West,2,0"
    found = read(text, header_rows=["destination", "destination"])
    assert found.loc["North East", "South West"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": "top left"}, "not a range such as"),
        ({"cells": "K20:M30"}, "nothing in cells='K20:M30'"),
        ({"cells": {"x": "A1:D4", "y": "A1:D4"}}, "blocks= which dimension 'x', 'y'"),
        ({"label_columns": ["origin"] * 5}, "names 5 columns, and there are 4"),
        ({"header_rows": "origin", "label_columns": "origin"}, "Both a header row and a column"),
        (
            {"header_rows": "age", "label_columns": "origin"},
            "Nothing is said to be the destination",
        ),
        ({"header_rows": ["skip"] * 4}, "no rows of data below"),
        ({"blocks": "kind"}, "Found no blocks or headings"),
    ],
)
def test_a_statement_that_does_not_fit_is_refused(read, options, message):
    with pytest.raises(xmig.ReadError, match=message):
        read(f",A,B,C|{BODY}", **options)
