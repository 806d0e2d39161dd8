import pytest

import xmig
from xmig._core.notation import parse_model, term_name

DIMS = ["origin", "destination", "age", "status", "sex"]


@pytest.mark.parametrize(
    "model",
    [
        "OD, AM, sex",
        "(OD,AM,sex)",
        "origin:destination, age*status, sex",
        [("origin", "destination"), "AM", "sex"],
    ],
)
def test_spellings_of_one_model(model):
    assert parse_model(model, DIMS) == [("origin", "destination"), ("age", "status"), ("sex",)]


@pytest.mark.parametrize(
    ("model", "said"),
    [
        ("orgin", "mean 'origin'"),
        ("OO", "twice"),
        ("O,,D", "empty"),
        ("OX", "OX"),
        (None, "Write it as"),
        ([3], "names 3"),
    ],
)
def test_bad_models(model, said):
    with pytest.raises(xmig.LabelError, match=said):
        parse_model(model, DIMS)


def test_term_names():
    terms = [(), ("destination", "origin"), ("sex", "age"), ("sex",)]
    assert [term_name(term) for term in terms] == ["T", "OD", "A_sex", "sex"]
