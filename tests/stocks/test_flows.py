import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmig
from tests.stocks.worlds import ACCOUNTING, METHODS, stocks_of, world
from tests.tables import od

PAIR = ["origin", "destination"]
# Of those born in A, 30 leave it: 20 for B and 10 for C. Of those born in B, 4 go from C to A
# and 6 from C to B.
BY_HAND = stocks_of(
    [[100, 0, 0], [0, 40, 10], [0, 0, 80]],
    [[70, 20, 10], [4, 46, 0], [0, 0, 80]],
)
worlds = st.builds(world, st.integers(0, 10**6), st.integers(2, 6), st.integers(2, 3))
few = settings(max_examples=15)


def close(found, expected):
    if isinstance(expected, xr.DataArray):
        found, expected = xr.align(found.transpose(*expected.dims), expected, join="exact")
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "drop"}, [[0, 20, 10], [4, 0, 0], [0, 0, 0]]),
        ({"method": "reverse"}, [[0, 20, 10], [4, 0, 0], [0, 10, 0]]),
        # Net migration is -26, 26 and 0, and there is one foreign-born stock to share it.
        ({"method": "rates"}, [[0, 0, 0], [0, 0, 52], [0, 0, 0]]),
        ({"method": "rates", "net": {"A": -1, "B": 3, "C": -2}}, [[0, 0, 0], [0, 0, 6], [0] * 3]),
        ({"method": "open"}, [[0, 20, 10], [0, 0, 0], [4, 6, 0]]),
        ({"method": "closed"}, [[0, 20, 10], [0, 0, 0], [4, 6, 0]]),
        ({"weight": 0}, [[0, 20, 10], [40 * 4 / 50, 0, 0], [10 * 4 / 50, 10 * 46 / 50, 0]]),
        ({}, [[0, 20, 10], [0.13 * 3.2, 0, 0], [0.87 * 4 + 0.13 * 0.8, 0.87 * 6 + 0.13 * 9.2, 0]]),
    ],
)
def test_each_method_by_hand(options, expected):
    flows = xmig.flows_from_stocks(BY_HAND, **options)
    assert flows.dims == ("origin", "destination", "period")
    close(flows.sel(period=2000, drop=True), od(expected))


def test_types_of_move_by_hand():
    flows = xmig.flows_from_stocks(BY_HAND, method="closed", by="type")
    assert flows.sum([*PAIR, "period"]).to_series().to_dict() == pytest.approx(
        {"outward": 30, "return": 6, "transit": 4}
    )


def test_open_accounts_by_hand():
    stocks = stocks_of([[90, 20], [10, 80]], [[101, 27], [12, 40]])
    events = {"births": {"A": 20, "B": 4}, "deaths": {"A": 10, "B": 50}}
    found = xmig.balance_stocks(stocks, system="open", **events).sel(period=2000)
    # Survivors are [[81, 10], [9, 40]]; those over five are [[81, 27], [12, 36]].
    close(found.start, [[81, 10], [9 * 48 / 49, 40 * 48 / 49]])
    close(found.end, [[81 * 91 / 108, 27 * 91 / 108], [12, 36]])
    close(found.end_change.sel(step="birthplaces").sum("residence"), [-17, 0])
    close(found.stocks_changed, 100 * (9 / 49 + 27 * 17 / 108) / (10 + 9 + 27 + 12))


def test_the_world_balance_by_hand():
    stocks = stocks_of([[3000, 10], [10, 1000]], [[3002, 10], [10, 1002]])
    found = xmig.balance_stocks(stocks, births=0, deaths=0).sel(period=2000, step="world_balance")
    close(found.start_change, [[1.5, 0], [0, 0.5]])
    close(found.end_change, [[-2 * 3002 / 4004, 0], [0, -2 * 1002 / 4004]])


@few
@given(worlds, st.sampled_from(["open", "closed"]))
def test_the_accounts_add_up(inputs, system):
    found, stocks = xmig.balance_stocks(**inputs, system=system), inputs["stocks"]
    close(found.start - found.start_change.sum("step"), stocks[:-1])
    close(found.end - found.end_change.sum("step"), stocks[1:].assign_coords(period=found.period))
    close(found.start.sum("residence"), found.end.sum("residence"))
    events = found.sel(step="births_and_deaths", drop=True).sum("birthplace")
    close(-events.start_change.rename(residence="region"), inputs["deaths"])
    close(-events.end_change.rename(residence="region"), inputs["births"])
    assert min(found.start.min(), found.end.min()) >= 0


@few
@given(worlds, st.sampled_from(["open", "closed"]), st.floats(0, 1))
def test_the_flows_turn_one_table_into_the_other(inputs, system, weight):
    found = xmig.balance_stocks(**inputs, system=system)
    flows = xmig.flows_from_stocks(**inputs, system=system, weight=weight, by="birthplace")
    out = flows.sum("destination").rename(origin="residence")
    close(found.start - out + flows.sum("origin").rename(destination="residence"), found.end)
    assert flows.min() >= 0
    assert (out <= found.start + 1e-6).all()


@few
@given(worlds)
def test_closed_net_migration_is_growth_less_natural_increase(inputs):
    people = inputs["stocks"].sum("birthplace").rename(residence="region")
    growth = people.diff("period", label="lower")
    births = inputs["births"] / 1.01  # These explain the world's growth exactly.
    net = xmig.summary(xmig.flows_from_stocks(**inputs | {"births": births})).net
    close(net, growth - births + inputs["deaths"])


@pytest.mark.parametrize("offset", [None, od(np.random.default_rng(1).uniform(1, 9, (4, 4)))])
@pytest.mark.parametrize("method", METHODS)
def test_birthplaces_and_types_add_up_to_the_flows(method, offset):
    options = world() | {"method": method, "offset": offset if method in ACCOUNTING else None}
    flows, born, types = (
        xmig.flows_from_stocks(**options, by=by) for by in (None, "birthplace", "type")
    )
    close(born.sum("birthplace"), flows)
    close(types.sum("type"), flows)
    for name, side in (("outward", "origin"), ("return", "destination")):
        own = born.where(born.birthplace == born[side]).sum("birthplace")
        close(types.sel(type=name, drop=True), own)


def test_an_offset_pairs_leavers_with_arrivals():
    start, end = np.diag([100.0] * 4), np.diag([100.0] * 4)
    start[0], end[0] = [60, 50, 0, 0], [10, 0, 50, 50]
    offset = od([[np.inf, 1, 4, 1], [1, np.nan, 1, 4], [1, 1, 0, 1], [1, 1, 1, 0]])
    flows = xmig.flows_from_stocks(stocks_of(start, end), method="closed", offset=offset)
    close(flows.sel(origin=["A", "B"], destination=["C", "D"], period=2000), [[40, 10], [10, 40]])


def test_an_even_offset_changes_nothing():
    ones = od(np.ones((5, 5)))[::-1]  # It may have further regions.
    close(xmig.flows_from_stocks(**world(), offset=ones), xmig.flows_from_stocks(**world()))


def test_an_offset_that_forbids_a_needed_move():
    with pytest.raises(xmig.InfeasibleError, match=r"(?s)offset cannot carry.*'B'"):
        xmig.flows_from_stocks(BY_HAND, offset=od([[1, 1, 1], [1, 1, 1], [0, 1, 1]]))


@pytest.mark.parametrize("method", METHODS)
def test_each_period_and_sex_is_estimated_on_its_own(method):
    parts = {"female": world(1), "male": world(2)}
    both = {
        name: xr.concat([each[name] for each in parts.values()], xr.Variable("sex", list(parts)))
        for name in parts["male"]
    }
    flows = xmig.flows_from_stocks(**both, method=method)
    alone = parts["male"] | {"stocks": parts["male"]["stocks"][1:]}
    close(
        flows.sel(sex="male", period=[2005], drop=True),
        xmig.flows_from_stocks(**alone, method=method),
    )


def test_a_sex_ratio_shares_the_births():
    inputs, shares = world(), xr.DataArray([0.6, 0.4], {"sex": ["Males", "Females"]})
    by_sex = {name: each * shares for name, each in inputs.items()}
    flows = xmig.flows_from_stocks(**by_sex | {"births": inputs["births"]}, sex_ratio=1.5)
    close(flows, xmig.flows_from_stocks(**inputs) * shares)


def test_negative_natives_are_scaled_away():
    stocks = stocks_of([[90, 30], [10, -10]], [[90, 15], [0, 15]])
    with pytest.warns(xmig.XmigWarning, match="outnumber.*start of period 2000, region 'B'"):
        found = xmig.balance_stocks(stocks).sel(period=2000, step="negative_natives")
    close(found.start_change, [[0, -10], [0, 10]])


def test_births_beyond_the_natives_come_from_everyone():
    stocks = stocks_of([[90, 30], [10, 10]], [[90, 45], [10, 15]])
    with pytest.warns(xmig.XmigWarning, match="births exceed the natives.*region 'B'"):
        found = xmig.balance_stocks(stocks, births={"A": 0, "B": 20}, deaths=0)
    close(found.end_change.sel(period=2000, step="births_and_deaths"), [[0, -15], [0, -5]])


@pytest.mark.parametrize("event", ["births", "deaths"])
def test_more_events_than_people(event):
    events = {"births": {"A": 0, "B": 0, "C": 0}, "deaths": {"A": 0, "B": 0, "C": 0}}
    events["deaths" if event == "births" else "births"]["A"] = 70
    events[event]["B"] = 70
    with pytest.raises(xmig.XmigError, match=f"{event} exceed the population.*region 'B'"):
        xmig.flows_from_stocks(BY_HAND, **events)


def test_a_birthplace_at_one_date_only():
    stocks = stocks_of([[90, 10], [0, 0]], [[80, 10], [5, 5]])
    with pytest.raises(xmig.InfeasibleError, match="born in period 2000, region 'B'") as caught:
        xmig.flows_from_stocks(stocks)
    assert caught.value.labels == {"birthplace": ["B"]}
    assert xmig.flows_from_stocks(stocks, system="open").sum() > 0


def test_a_region_that_grows_with_no_link_to_the_others():
    stocks = stocks_of(
        [[90, 10, 0], [10, 90, 0], [0, 0, 50]], [[80, 10, 0], [10, 90, 0], [0, 0, 60]]
    )
    with pytest.raises(xmig.InfeasibleError, match=r"cannot be closed in period 2000.*'C'"):
        xmig.flows_from_stocks(stocks)


def test_merged_regions_are_handled_by_recode():
    inputs = {
        name: xmig.recode(each, {"D": "C"}, unmapped="keep") for name, each in world().items()
    }
    people = inputs["stocks"].sum("birthplace")
    foreign = world()["stocks"].where(lambda s: s.birthplace != s.residence, 0)
    merged = xmig.recode(foreign, {"D": "C"}, unmapped="keep")
    close(
        xmig.flows_from_stocks(**inputs | {"stocks": merged}, population=people),
        xmig.flows_from_stocks(**inputs),
    )


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_flows_follow_the_unit(unit):
    scaled = {name: each * unit for name, each in world().items()}
    close(xmig.flows_from_stocks(**scaled) / unit, xmig.flows_from_stocks(**world()))


def test_results_survive_a_file(tmp_path):
    for result in (xmig.flows_from_stocks(**world(), by="type"), xmig.balance_stocks(**world())):
        xmig.write(result, tmp_path / "result.nc")
        loaded = xmig.load(tmp_path / "result.nc")
        xr.testing.assert_equal(loaded, result)
        assert loaded.attrs["system"] == "closed"
