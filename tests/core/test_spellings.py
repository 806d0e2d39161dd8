import numpy as np
import pandas as pd
import pytest

import xmig
from tests.tables import od

CELLS = [[900, 1, 2], [3, 800, 4], [5, 6, 700]]
COMPOSED, DECOMPOSED = "Qu\u00e9bec", "Que\u0301bec"


def table(origin, destination):
    return od(CELLS, ["One", "Two", origin], ["One", "Two", destination])


def test_unicode_forms_are_one_region():
    flows = table(COMPOSED, DECOMPOSED)
    assert xmig.migrants(flows).sum() == 21
    assert xmig.summary(flows).net.to_series().to_dict() == {"One": 5, "Two": 0, COMPOSED: -5}
    assert xmig.adjust(flows, destination={COMPOSED: 2})[2, 2] == 1400
    fit = xmig.fit_offset(flows, net={"One": 7, "Two": 0, COMPOSED: -7}).values
    np.testing.assert_allclose(fit.sum(axis=0) - fit.sum(axis=1), [7, 0, -7], atol=1e-5)


@pytest.mark.parametrize(
    "names",
    [
        ("Midwest", "Mid-west"),
        ("Quebec", COMPOSED),
        ("Côte d'Ivoire", "Cote d\u2019Ivoire"),
        ("Trinidad & Tobago", "Trinidad and Tobago"),
        ("Korea, Republic of", "Republic of Korea"),
        ("Midwest", "Mid\u200bwest"),
        ("Midwest", "Midwset"),
        ("Mississippi", "Missisipi"),
        ("South", "Soth"),
        ("California", "Calif."),
        ("Zürich", "Zuerich"),
        ("North Dakota", "N. Dakota"),
        ("Saint Louis", "St Louis"),
        ("New South Wales", "NSW"),
        ("Yukon", "Yukon Territory"),
    ],
    ids=ascii,
)
def test_a_region_in_two_spellings_is_noticed(names):
    for origin, destination in (names, names[::-1]):
        with pytest.warns(xmig.XmigWarning, match="only an origin"):
            xmig.migrants(table(origin, destination))


def test_net_migration_notices_them_too():
    with pytest.warns(xmig.XmigWarning, match="only an origin"):
        xmig.fit_offset(
            table("Midwest", "Mid-west"), net={"One": 0, "Two": 0, "Midwest": -9, "Mid-west": 9}
        )


def test_axes_that_are_abbreviated_throughout_are_noticed():
    with pytest.warns(xmig.XmigWarning, match="only an origin"):
        xmig.migrants(od(CELLS, ["Ohio", "Texas", "New York"], ["OH", "TX", "NY"]))


@pytest.mark.parametrize(
    "names",
    [
        ("North Dakota", "South Dakota"),
        ("Northeast", "Northwest"),
        ("Virginia", "West Virginia"),
        ("01001", "01003"),
        ("E06000001", "E06000002"),
        ("Region 1", "Region 11"),
        ("Region A", "Region B"),
        ("1-12", "11-2"),
        ("Iran", "Iraq"),
        ("Mali", "Malaysia"),
        ("Ireland", "Iceland"),
        ("Gambia", "Zambia"),
        ("Niger", "Nigeria"),
        ("Austria", "Australia"),
        ("Slovakia", "Slovenia"),
        ("Guinea", "Guinea-Bissau"),
    ],
    ids=str,
)
def test_different_regions_are_left_alone(names):
    assert xmig.migrants(table(*names)).sum() == 721


def test_a_number_is_not_the_interval_around_it():
    flows = od(np.ones((2, 2))).assign_coords(origin=pd.interval_range(0, 2))
    with pytest.raises(xmig.LabelError):
        xmig.fit_offset(flows, origin={0.5: 1, 1.5: 2})
    with pytest.raises(xmig.LabelError):
        xmig.fit_offset(flows.assign_coords(origin=[0.5, 1.5]), flows.sum("destination"))
