"""Every public function gives the same numbers under every kind of label, or says why not."""

import contextlib
import inspect
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import xmig
from tests.calls import CALLS, WITHOUT_TABLES, Inputs, history, numbers

NAMES = [
    prefix + name
    for prefix, module in (("", xmig), ("plot.", xmig.plot))
    for name in module.__all__
    if inspect.isfunction(getattr(module, name)) and name not in WITHOUT_TABLES
]
TEXT, CODES, GROUPS = list("ABCD"), [1, 2, 3, 4], ["15-19", "20-24", "25-29"]
NESTED = pd.MultiIndex.from_product([["A", "B"], [1, 2]])


def typed(dtype, labels=TEXT, ages=GROUPS):
    return pd.Index(labels, dtype=dtype), pd.Index(ages, dtype=dtype)


KINDS = {  # Labels for regions, whose first three serve as periods, and labels for ages.
    "str": typed(object),
    "int": typed(int, CODES, [15, 20, 25]),
    "float": typed(float, [0.5, 1, 1.5, 2], [15, 20, 25]),
    "Int64": typed("Int64", CODES, [15, 20, 25]),
    "Arrow int": typed("int64[pyarrow]", CODES, [15, 20, 25]),
    "string": typed("string[python]"),
    "Arrow string": typed("large_string[pyarrow]"),
    "categorical": typed(pd.CategoricalDtype()),
    "MultiIndex": (NESTED, GROUPS),
    "tuples": (NESTED.to_flat_index(), GROUPS),
    "timestamps": (pd.date_range("2001", periods=4), GROUPS),
    "dates": (pd.Index([date(2001, 1, day) for day in CODES]), GROUPS),
    "periods": (pd.period_range("2001", periods=4, freq="Y"), GROUPS),
    "intervals": (pd.interval_range(0, 4), pd.interval_range(14, 29, freq=5)),
    "empty string": (pd.Index(["A", "", "C", "D"]), GROUPS),
}
EMPTY = {"no regions": {"regions": []}, "no periods": {"periods": []}, "no ages": {"ages": []}}
# In a CSV file, an empty label is a blank, and each level of a MultiIndex is a column.
REFUSED = {
    ("read_flows", "empty string"): xmig.ReadError,
    ("read_margin", "empty string"): xmig.ReadError,
    ("read_flows", "MultiIndex"): (xmig.ReadError, xmig.XmigWarning),
}


@pytest.fixture(autouse=True)
def _figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module", params=NAMES)
def plain(request, tmp_path_factory):
    """A function's name, and its numbers under plain labels."""
    plt.switch_backend("agg")
    inputs = Inputs(history(ages=GROUPS), tmp_path_factory.mktemp("plain"))
    return request.param, numbers(CALLS[request.param](inputs))


@pytest.mark.parametrize("kind", KINDS)
def test_the_kind_of_label_does_not_matter(plain, kind, tmp_path):
    (name, expected), (regions, ages) = plain, KINDS[kind]
    if name.startswith("plot."):
        ages = GROUPS if isinstance(ages[0], int | float | np.number) else ages  # Drawn as points.
    inputs = Inputs(history(regions, regions[:3], ages), tmp_path)
    if (name, kind) in REFUSED:
        with pytest.raises(REFUSED[name, kind]):
            CALLS[name](inputs)
    else:
        np.testing.assert_allclose(numbers(CALLS[name](inputs)), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("kind", EMPTY)
@pytest.mark.parametrize("name", NAMES)
def test_an_empty_dimension_never_crashes(name, kind, tmp_path):
    inputs = Inputs(history(**EMPTY[kind]), tmp_path)
    with contextlib.suppress(xmig.XmigError):
        CALLS[name](inputs)
