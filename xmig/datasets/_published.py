"""The tables in ``data/``, as labelled arrays."""

from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from xmig._core.labels import AGE, DESTINATION, ORIGIN

_RWR2003 = (
    "Rogers, Willekens and Raymer (2003), Imposing age and spatial structures on inadequate "
    "migration-flow datasets, The Professional Geographer 55(1)"
)
_R2004 = (
    "Raymer (2004), The estimation of place-to-place migration flows using an alternative "
    "log-linear parameter coding scheme, S3RI Methodology Working Paper M04/12"
)
_RR2007 = (
    "Raymer and Rogers (2007), Using age and spatial flow structures in the indirect estimation "
    "of migration streams, Demography 44(2)"
)
_PERSONS, _THOUSANDS = "persons", "thousands of persons"


def _read(file: str) -> pd.DataFrame:
    with files("xmig.datasets").joinpath("data", f"{file}.csv").open(encoding="utf-8") as text:
        return pd.read_csv(text, index_col=0)


def _matrix(file: str, name: str, citation: str, units: str) -> xr.DataArray:
    frame = _read(file)
    coords = {ORIGIN: list(frame.index), DESTINATION: list(frame.columns)}
    attrs = {"citation": citation, "units": units}
    return xr.DataArray(np.array(frame, float), coords, list(coords), name, attrs)


def us_regions() -> xr.DataArray:
    """Return migrants and stayers of the four US regions, by origin, destination and period.

    ``period`` is the first year of five: 1975 and 1985 are from censuses, and 1980 is from the
    Current Population Survey. In thousands, from Rogers, Willekens and Raymer (2003), Table 1.

    Examples
    --------
    >>> import xmig
    >>> us = xmig.datasets.us_regions()
    >>> us.sel(origin="Northeast", destination="South", period=1975).item()
    1800.0
    """
    periods = [1975, 1980, 1985]
    citation = f"{_RWR2003}, Table 1"
    tables = [_matrix(f"us_regions_{year}", "flows", citation, _THOUSANDS) for year in periods]
    stacked = xr.concat(tables, "period", join="exact").assign_coords(period=periods)
    return stacked.transpose(ORIGIN, DESTINATION, "period")


def us_out_migration() -> xr.Dataset:
    """Return out-migration from the four US regions in 1980-85, by origin and age.

    ``proportion`` is the share of survivors who left, and ``migrants`` is their number in
    thousands. ``age`` is the lower bound, in 1980, of a five-year group. From Rogers, Willekens
    and Raymer (2003), Table 7.

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.us_out_migration().proportion.sel(origin="West", age=20).item()
    0.0903
    """
    citation = f"{_RWR2003}, Table 7"
    tables = {}
    for name, units in {"proportion": "1", "migrants": _THOUSANDS}.items():
        table = _matrix(f"us_out_migration_{name}", name, citation, units)
        ages = table[DESTINATION].to_numpy().astype(int)
        tables[name] = table.rename({DESTINATION: AGE}).assign_coords({AGE: ages})
    units = f"{_THOUSANDS} (migrants); 1 (proportion)"
    return xr.Dataset(tables, attrs={"citation": citation, "units": units})


def us_divisions() -> xr.DataArray:
    """Return US-born migrants between the nine census divisions in 1995-2000.

    In thousands, from Raymer and Rogers (2007), Table 1A.

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.us_divisions().sel(origin="Pacific", destination="Mountain").item()
    766.0
    """
    return _matrix("us_divisions", "flows", f"{_RR2007}, Table 1A", _THOUSANDS)


def us_infants() -> xr.DataArray:
    """Return US children under 5 in 2000, by division of birth (origin) and of residence.

    In thousands, without those who live where they were born. From Raymer and Rogers (2007),
    Table 5A.

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.us_infants().sel(origin="Pacific", destination="Mountain").item()
    65.0
    """
    return _matrix("us_infants", "infants", f"{_RR2007}, Table 5A", _THOUSANDS)


def mexico_regions() -> xr.DataArray:
    """Return Mexican-born migrants between four regions of Mexico in 1995-2000.

    From Raymer and Rogers (2007), Table 3A.

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.mexico_regions().sum().item()
    1763178.0
    """
    return _matrix("mexico_regions", "flows", f"{_RR2007}, Table 3A", _PERSONS)


def mexico_infants() -> xr.DataArray:
    """Return Mexican children under 5 in 2000, by region of birth (origin) and of residence.

    Those who live where they were born are left out. From Raymer and Rogers (2007), Table 6A.

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.mexico_infants().sum().item()
    227689.0
    """
    return _matrix("mexico_infants", "infants", f"{_RR2007}, Table 6A", _PERSONS)


def us_west() -> xr.DataArray:
    """Return migrants between the 13 western states and the rest of the US in 1985-90.

    From Raymer (2004), Table 4.

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.us_west().sel(origin="ID", destination="UT").item()
    18455.0
    """
    return _matrix("us_west", "flows", f"{_R2004}, Table 4", _PERSONS)


def us_west_contiguity() -> xr.DataArray:
    """Return 1 for neighbours among the regions of :func:`us_west`, and otherwise 0.

    Raymer (2004) describes this table without printing it. This reconstruction reproduces the
    four partial-data models with contiguity in its Table 6.

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.us_west_contiguity().sel(origin="ID", destination="UT").item()
    1.0
    """
    citation = f"Reconstructed from {_R2004}, section 3.2.2"
    return _matrix("us_west_contiguity", "contiguity", citation, "1")


def europe_reports() -> xr.Dataset:
    """Return the flows between ten countries of Northern Europe in 1999-2000, reported twice.

    ``receiver`` is what the destination counted and ``sender`` what the origin counted, with NaN
    for no report. Eurostat's figures, from Raymer (2004), Tables 1 and 2.

    Examples
    --------
    >>> import xmig
    >>> flow = xmig.datasets.europe_reports().sel(origin="Norway", destination="United Kingdom")
    >>> flow.receiver.item(), flow.sender.item()
    (3814.0, 1735.0)
    """
    reports = {
        name: _matrix(f"europe_{name}", name, f"{_R2004}, Table {number}", _PERSONS)
        for name, number in {"receiver": 1, "sender": 2}.items()
    }
    return xr.Dataset(reports, attrs={"citation": f"{_R2004}, Tables 1 and 2", "units": _PERSONS})


def europe_totals() -> xr.Dataset:
    """Return the estimated totals of the flows in :func:`europe_reports`.

    ``emigration`` is by origin and ``immigration`` by destination, each within Northern Europe.
    They are the margins of Table 7 in Raymer (2004).

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.europe_totals().emigration.sum().item()
    91816.0
    """
    frame = _read("europe_totals")
    attrs = {"citation": f"{_R2004}, Table 7", "units": _PERSONS}
    totals = {
        name: xr.DataArray(np.array(frame[name], float), {dim: list(frame.index)}, [dim])
        for name, dim in {"emigration": ORIGIN, "immigration": DESTINATION}.items()
    }
    return xr.Dataset({name: t.assign_attrs(attrs) for name, t in totals.items()}, attrs=attrs)


def europe_contiguity() -> xr.DataArray:
    """Return 1 for neighbours among the countries of :func:`europe_reports`, and otherwise 0.

    Raymer (2004) describes this table without printing it. This reconstruction reproduces its
    Table 9.

    Examples
    --------
    >>> import xmig
    >>> xmig.datasets.europe_contiguity().sel(origin="Estonia", destination="Latvia").item()
    1.0
    """
    citation = f"Reconstructed from {_R2004}, section 4"
    return _matrix("europe_contiguity", "contiguity", citation, "1")
