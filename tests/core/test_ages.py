import math

import pytest

import xmig
from xmig._core.ages import age_order, age_spans, parse_age


@pytest.mark.parametrize(
    ("label", "span"),
    [
        (5, (5, 6, False)),
        ("5", (5, 6, False)),
        ("Y5", (5, 6, False)),
        ("0-4", (0, 5, True)),
        ("5–9", (5, 10, True)),
        ("05-09", (5, 10, True)),
        ("5 to 9 years", (5, 10, True)),
        ("Y5-9", (5, 10, True)),
        ("85+", (85, math.inf, True)),
        ("85 years and over", (85, math.inf, True)),
        ("Y_GE85", (85, math.inf, True)),
        ("Y_LT5", (0, 5, True)),
        ("Under 1 year", (0, 1, True)),
        ("age_5_9", (5, 10, True)),
        ("5-9yrs", (5, 10, True)),
        ("85_plus", (85, math.inf, True)),
        ("De 5 a 9 años", (5, 10, True)),
        ("85 ans et plus", (85, math.inf, True)),
        ("unter 5 Jahren", (0, 5, True)),
        ("5 bis unter 10 Jahre", (5, 10, True)),
        ("5 to under 10", (5, 10, True)),
        ("[5,10)", (5, 10, True)),
        ("(5.0, 10.0]", (6, 11, True)),
        ("[85,Inf)", (85, math.inf, True)),
        ("85-", (85, math.inf, True)),
    ],
)
def test_labels_give_their_bounds(label, span):
    assert parse_age(label) == span


@pytest.mark.parametrize("label", ["Total", "9-5", "2010-2011", -1, math.nan, None, True, ""])
def test_other_labels_are_not_ages(label):
    assert parse_age(label) is None


def test_order_is_by_age_with_other_labels_last():
    assert list(age_order(["10-14", "unknown", "85+", "5-9", "Y_LT5"])) == [4, 3, 0, 2, 1]


def test_ages_in_another_language_are_ordered_by_their_numbers():
    labels = ["10-14 vuotta", "tuntematon", "5-9 vuotta", "alle 5"]
    assert list(age_order(labels)) == [3, 2, 0, 1]


def test_unread_labels_are_named():
    with pytest.raises(xmig.LabelError, match="'Total'"):
        age_spans(["0-4", "Total"])
