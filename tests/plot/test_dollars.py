import io

import matplotlib.pyplot as plt
import pytest
from matplotlib.cbook import is_math_text
from matplotlib.text import Text

import xmig
from tests.calls import CALLS, Inputs, history

AMOUNTS = "$5 (10%) to $9"


def formulas():
    figure = plt.gcf()
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    return [text.get_text() for text in figure.findobj(Text) if is_math_text(text.get_text())]


@pytest.mark.parametrize("name", [name for name in CALLS if name.startswith("plot.")])
def test_dollars_stay_text_wherever_they_are(name):
    table = history([f"${at}%$" for at in "ABCD"], ["$1%$", "$2%$", "$3%$"])
    inputs = Inputs(table.assign_coords({"$%$": 1}), None)
    for each in (inputs.history, inputs.now):
        each.attrs = {"units": AMOUNTS, "long_name": AMOUNTS}
    CALLS[name](inputs, title=AMOUNTS)
    assert formulas() == []


def test_dollars_stay_text_in_names():
    table = history().rename(period="$%$")
    xmig.plot.age_profiles(table, by="$%$", label=AMOUNTS)
    assert formulas() == []
    xmig.plot.compare(table[0], table[1], labels=(AMOUNTS, "$%$"))
    assert formulas() == []


@pytest.mark.parametrize("own", [True, False])
@pytest.mark.parametrize(
    ("title", "expected"),
    [("$5 to $9", []), ("US$ or CA$", []), ("$x^$", []), ("Per km$^2$", ["Per km$^2$"])],
)
def test_a_title_keeps_only_true_formulas(title, expected, own):
    xmig.plot.matrix(history()[0], title=title, ax=None if own else plt.gca())
    assert formulas() == expected
