import pandas as pd
import pytest

import xmig
from xmig._core.periods import time_order


def in_order(labels):
    return [labels[at] for at in time_order(pd.Index(labels))]


@pytest.mark.parametrize(
    "labels",
    [
        ["Sep 2019", "Okt 2019", "Nov 2019", "Dez 2019", "Jan 2020"],
        ["2019 oct", "2019 nov", "2019 dic"],
        ["Dec-Feb 2019", "Mar-May 2019", "Jun-Aug 2019"],
        ["1 Okt 2019", "15 Okt 2019", "1 Dez 2019"],
        ["Q2 2019", "H2 2019", "Q1 2020"],
        ["Q3 2019", "H2 2019"],
        ["Oct 2019/20", "Jan 2019/20"],
        ["FY2020 Oct", "FY2020 Jan"],
        ["March 2019", "Summer 2019", "Oct 2019"],
        ["2019 Q1", "2019 rest"],
    ],
    ids=str,
)
def test_periods_that_are_partly_understood_keep_their_order(labels):
    assert in_order(labels) == labels


@pytest.mark.parametrize(
    "labels",
    [
        ["Okt 2018", "Nov 2019", "Dez 2020"],
        ["Jan-Mar 2019", "Apr-Jun 2019"],
        ["Dec 2018-Feb 2019", "Mar 2019-May 2019", "Jun 2019-Aug 2019"],
        ["1st half 2019", "2nd half 2019"],
        ["2019 Q1", "2019 Q2 (provisional)"],
        ["2019-01-15", "2019-02-01"],
        ["Mar 2, 2019", "Mar 15, 2019"],
    ],
    ids=str,
)
def test_periods_that_are_understood_are_sorted(labels):
    assert in_order(labels[::-1]) == labels


def test_years_out_of_order_cast_doubt_on_the_order_within_them():
    with pytest.warns(xmig.XmigWarning, match="'Dez 2019', 'Nov 2019' within a year"):
        in_order(["Jan 2020", "Dez 2019", "Nov 2019"])
