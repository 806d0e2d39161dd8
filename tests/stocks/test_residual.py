import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmig
from tests.tables import od
from xmig import residual_net_migration as residual

AGES = ["0-9", "10-19", "20+"]
START = xr.DataArray([[100.0, 100, 200], [100, 100, 400]], {"region": ["A", "B"], "age": AGES})
END = START.copy(data=[[80.0, 110, 230], [90, 70, 370]])
NAN = np.nan


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-9)


def census(seed, regions="ABC", **more):
    ages = [f"{age}-{age + 4}" for age in range(0, 60, 5)] + ["60+"]
    labels = {"region": list(regions), "age": ages} | more
    shape = [len(each) for each in labels.values()]
    return xr.DataArray(np.random.default_rng(seed).uniform(900, 1100, shape), labels)


def test_vital_statistics():
    events = {"births": {"B": 5, "A": 30}, "deaths": pd.Series({"A": 10, "B": 20})}
    net = residual({"A": 100, "B": 200}, {"B": 190, "A": 150}, **events)
    assert net.to_series().to_dict() == {"A": 30, "B": 5}
    assert residual(100, 150, births=30, deaths=10) == 30


def test_vital_statistics_by_cohort():
    deaths = END.copy(data=[[5, 10, 50], [5, 0, 100]])
    net = residual(START, END, years=10, births={"A": 90, "B": 90}, deaths=deaths)
    close(net, [[-5, 20, -20], [5, -30, -30]])


@pytest.mark.parametrize(
    ("method", "expected"),
    [("forward", [20, 5]), ("reverse", [20 / 0.9, 5 / 0.75]), ("average", [190 / 9, 35 / 6])],
)
def test_census_ratios_by_hand(method, expected):
    net = residual(START, END, years=10, method=method)
    close(net, np.outer([1, -1], [NAN, *expected]))
    given = residual(START, END, years=10, method=method, survival={"20+": 0.75, "10-19": 0.9})
    close(given, net)


def test_a_region_with_its_nation():
    nation = [each.sum("region") for each in (START, END)]
    close(residual(START[0], END[0], years=10, national=nation), [NAN, 20, 5])


def test_births_start_the_youngest_cohort():
    net = residual(START, END, years=10, births={"A": 120, "B": 80})
    close(net.sel(age="0-9"), [80 - 0.85 * 120, 90 - 0.85 * 80])
    by_state = pd.Series({"B": 80, "A": 120}).rename_axis("state")
    close(residual(START, END, years=10, births=by_state), net)


def test_births_of_several_cohorts_need_their_ages():
    with pytest.raises(xmig.LabelError, match="aged '0-4', '5-9' at the end"):
        residual(census(0), census(1), years=10, births=dict.fromkeys("ABC", 2000))
    births = census(2)[:, :2]
    net = residual(census(0), census(1), years=10, births=births, survival=0.9)
    close(net[:, :2], census(1)[:, :2] - 0.9 * births)


@pytest.mark.parametrize("radix", [1, 100_000])
def test_a_life_table_by_hand(radix):
    lived = pd.Series({"0": 0.98, "1-9": 8.52, "10-19": 9.0, "20-29": 8.0, "30+": 19.0}) * radix
    net = residual(START[0], END[0], years=10, person_years=lived, births=100)
    close(net, [80 - 95, 110 - 100 * 9 / 9.5, 230 - 300 * 27 / 36])


def test_cohorts_are_found_by_their_labels():
    start = xr.DataArray([1.0, 9, 10, 20, 40], {"age": ["0", "1-4", "5-9", "10-14", "15+"]})
    ages = ["25+", "20 to 24", "15-19", "10-14", "5-9", "0-4"]
    end = xr.DataArray([30.0, 15, 21, 12, 13, 7], {"age": ages})
    net = residual(start.assign_coords(period=2000), end.assign_coords(period=2005), survival=1)
    assert net.age.values.tolist() == ["0-4", "5-9", "10-14", "15-19", "20+"]
    close(net, [NAN, 3, 2, 1, 5])


def test_children_move_with_their_mothers():
    start, end = (census(seed, sex=["m", "f"]) for seed in (0, 1))
    net = residual(start, end, years=10, women="f")
    for child, (first, part) in enumerate([(3, 0.25), (4, 0.75)]):
        women = {"age": slice(first, first + 6), "sex": 1}
        rate = net[women].sum("age") / end[women].sum("age")
        close(net[:, child], part * end[:, child] * rate)
    alone = residual(start.sel(sex="f"), end.sel(sex="f"), years=10, women=True)
    close(alone, net.sel(sex="f"))


def test_two_censuses_and_an_old_table_give_flows_by_age():
    net = residual(census(0), census(1), years=10).dropna("age")
    flows = xmig.fit_offset(od(500 * (1 - np.eye(3))), net=net)
    np.testing.assert_allclose(xmig.summary(flows).net, net, rtol=1e-6)


def test_children_from_their_mothers_need_reconciling():
    net, old = residual(census(0), census(1), years=10, women=True), od(500 * (1 - np.eye(3)))
    with pytest.raises(xmig.InconsistentMarginsError, match="age '0-4'"):
        xmig.fit_offset(old, net=net)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xmig.XmigWarning)
        fitted = xmig.summary(xmig.fit_offset(old, net=net, reconcile="mean")).net
    np.testing.assert_allclose(fitted[:, 2:], net[:, 2:], rtol=1e-6)
    assert (np.sign(fitted) == np.sign(net)).all()


def test_the_birthplace_method_by_hand():
    start, end = od([[500, 100], [50, 300]]), od([[450, 120], [80, 310]])
    close(residual(start, end, survival=0.8), [(80 - 40) - (120 - 80), 0])
    own = xr.DataArray([0.5, 0.9], {"birthplace": ["A", "B"]})
    for ratios in (own, own.rename(birthplace="origin"), od([[0.5, 0.5], [0.9, 0.9]])):
        close(residual(start, end, survival=ratios), [(80 - 45) - (120 - 50), 35])


def test_each_birthplace_has_its_own_census_ratios():
    start, end = (
        xr.concat([each, each * factor], xr.Variable("birthplace", ["A", "B"]))
        for each, factor in ((START, 1), (END.copy(data=END.values[::-1]), 0.5))
    )
    parts = [residual(start[k], end[k], years=10) for k in range(2)]
    whole = residual(*(each.rename(region="residence") for each in (start, end)), years=10)
    close(whole, sum(each.values for each in parts))
    close(whole.sum("region")[1:], 0)
    nation = [each.sum("region") for each in (start, end)]
    one = [each.rename(region="residence").sel(residence=["A"]) for each in (start, end)]
    close(residual(*one, years=10, national=nation), whole[:1])
    close(residual(start, end, years=10).sum("birthplace", skipna=False), whole)


def test_the_form_of_the_input_does_not_matter():
    expected = residual(START, END, years=10)
    for start, end in [
        (START[::-1, ::-1].T, END[:, ::-1]),
        (START.to_series(), END.chunk(1)),
        (START.rename(region="origin"), END.rename(region="destination")),
    ]:
        xr.testing.assert_allclose(residual(start, end, years=10), expected)


def test_a_cohort_that_the_nation_lacks_has_no_migrants():
    net = residual(START * [0, 1, 1], END * [1, 0, 1], years=10, method="reverse")
    close(net[:, 1], 0)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"years": None}, "such as years=10"),
        ({"years": 5}, "multiple of the groups' width"),
        ({"years": -10}, "earlier population first"),
        (
            {"start": START.assign_coords(period=2010), "end": END.assign_coords(period=2000)},
            "earlier",
        ),
        ({"end": END[:1]}, "region labels differ"),
        ({"end": END.sum("age")}, "dimension 'age' in the start"),
        ({"start": START.sum("age")}, "no dimension 'age' in the start"),
        ({"end": END.assign_coords(age=["0-9", "10-19", "Total"])}, "Cannot read 'Total'"),
        ({"end": END.assign_coords(age=["0-9", "5-19", "20+"])}, "overlap"),
        ({"end": -END}, "negative"),
        ({"end": END * 1000}, "one unit"),
        ({"end": END * [1, 0, 1]}, "no census survival ratio for age '10-19'"),
        ({"start": START[0], "end": END[0]}, "national="),
        ({"start": START.sum("age"), "end": END.sum("age")}, "Without ages"),
        ({"survival": 95}, "such as 0.95"),
        ({"survival": 0}, "such as 0.95"),
        ({"survival": {"0-9": 0.9, "10+": 0.75}}, "age at the end"),
        ({"survival": {"10-19": 0.9}}, r"no survival ratio for.*'20\+'"),
        ({"survival": 0.9, "deaths": END}, "two accounts"),
        ({"person_years": {"0-9": 9, "10-19": 8, "20-29": 7}}, "open last group"),
        ({"person_years": {"0-9": 0.01, "10-19": 0.02, "20+": 1}}, "person-years"),
        ({"method": "vital"}, "needs deaths"),
        ({"method": "backward"}, "Choose from"),
        ({"births": END}, "not by the mothers'"),
        ({"births": 100}, "no dimension 'region' in the births"),
        ({"national": END.sum("region")}, "as a pair"),
        ({"women": "female"}, "no dimension 'sex'"),
        ({"women": True}, "inside the group"),
    ],
)
def test_refusals(changes, said):
    with pytest.raises(xmig.XmigError, match=said):
        residual(**{"start": START, "end": END, "years": 10} | changes)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"survival": dict.fromkeys(AGES, 0.9)}, "youngest ages go unused"),
        ({"end": END.assign_coords(age=[0, 10, 20]), "start": START[:, :2]}, r"'20\+' if it holds"),
        ({"end": END.where(END != 110)}, "not known for age '10-19'"),
    ],
)
def test_doubts(changes, said):
    with pytest.warns(xmig.XmigWarning, match=said):
        residual(**{"start": START, "end": END, "years": 10} | changes)
