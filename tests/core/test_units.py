import pytest
import xarray as xr

from xmig._core.units import unit_of

SPELT = {
    (1, False): ["persons", "People", "number", "migrants per year", "NR"],
    (1e3, False): [
        "thousands",
        "Thousands of persons",
        "1000",
        "'000",
        "persons (1,000s)",
        "THS_PER",
    ],
    (1e6, False): ["millions", "1,000,000 persons"],
    (1, True): ["1", "share", "moves per person-year", "1/year", "probability"],
    (1e-2, True): ["%", "percent", "per cent", "per 100"],
    (1e-3, True): ["per 1,000", "per thousand persons", "‰"],
    (1e-4, True): ["migrants per 10,000 population"],
    (1e-6, True): ["per million"],
    (1e-5, True): ["per 100,000"],
    None: ["households", "", "km", 1000],
}


@pytest.mark.parametrize(("unit", "texts"), SPELT.items())
def test_the_spellings_of_units(unit, texts):
    assert [unit_of(xr.DataArray(1, attrs={"units": text})) for text in texts] == [unit] * len(
        texts
    )
