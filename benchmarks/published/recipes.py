"""How each printed result is recomputed, from the shipped tables and through the public API."""

import numpy as np
import pandas as pd
import xarray as xr

import xmig
from benchmarks.published import frame, matrix
from xmig import datasets

# Raymer (2004), section 3.2.2: the ratios of neighbours and of other pairs, by what is known.
CONTIGUITY_RATIOS = {
    "Contiguity": (1.443, 0.937),
    "Model 1": (1.080, 1.010),
    "Model 2": (1.153, 0.996),
    "Model 3": (1.289, 0.988),
    "Model 4": (1.415, 0.931),
}
BALTIC = ["Estonia", "Latvia", "Lithuania"]


def gap(ours, printed):
    """The largest difference between two tables, or two sets of components but for T."""
    if isinstance(printed, xr.Dataset):
        return max(gap(ours[term], printed[term]) for term in ("O", "D", "OD"))
    ours, printed = xr.align(ours, printed, join="exact")
    return abs(ours - printed).where(printed.notnull(), 0).max(skipna=False).item()


def us_period(period):
    return datasets.us_regions().sel(period=period, drop=True)


def nine_divisions_df():
    """Degrees of freedom depend on the shape alone: 9 x 9 x 17 with a zero diagonal."""
    flows = datasets.us_divisions().expand_dims(age=range(5, 90, 5)).drop_attrs()
    return xmig.compare_models(flows)["df"]


def mexico_change(printed_ratios):
    """Rebuild the unprinted 1985-90 table from the ratios, then compare the two periods."""
    now = xmig.components(datasets.mexico_regions())
    earlier = xmig.from_components(now / printed_ratios.fillna(1))
    return xmig.compare_components(now, xmig.components(earlier))


def us_infant_scores():
    observed = 1000 * datasets.us_divisions()
    estimate = xmig.estimate_from_infants(datasets.us_infants(), xmig.margins(observed, "O, D"))
    return xmig.goodness_of_fit(observed, estimate)


def corner_parameters():
    """Table 2 of Rogers, Willekens and Raymer (2003) as two frames: ours, and the printed."""
    parts = xmig.components(datasets.us_regions(), "corner", reference="West")
    terms = {"overall": "T", "origin": "O", "destination": "D", "origin:destination": "OD"}
    printed = frame("rwr2003_t2")
    ours = [
        parts[terms[term]].sel(row[["origin", "destination"]].dropna().to_dict()).values
        for term, row in printed.iterrows()
    ]
    printed = printed.drop(columns=["origin", "destination"])
    return pd.DataFrame(ours, printed.index, printed.columns), printed


def us_1980_from_1975():
    return xmig.fit_offset(us_period(1975), xmig.margins(us_period(1980), "O, D"))


def offset_parameters():
    tables = us_1980_from_1975(), us_period(1975)
    return xmig.compare_components(*(xmig.components(table, "corner") for table in tables))


def from_the_west():
    now = us_period(1980)
    outflows, inflows = now.sel(origin="West"), now.sel(destination="West")
    return xmig.fit_reference_region(us_period(1975), "West", outflows=outflows, inflows=inflows)


def with_judgement(pairs=None):
    origin, destination = {"Northeast": 1.9, "Midwest": 1.2}, {"South": 1.2}
    return xmig.adjust(from_the_west(), origin=origin, destination=destination, pairs=pairs)


def printed_schedules():
    """The curves of the printed parameters, and the predicted proportions that are printed."""
    parameters = frame("rwr2003_t6").rename(columns={"a0": "c"}).to_xarray()
    ours = xmig.rogers_castro(range(0, 60, 5), parameters)
    printed = frame("rwr2003_t7").set_index("age", append=True)["predicted_proportion"]
    return ours, printed.to_xarray().sel(origin=ours.origin)


def refitted_schedules():
    return xmig.fit_schedule(
        datasets.us_out_migration().proportion, bounds={"lambda2": (None, 0.6)}
    )


def west_scenarios():
    """The cells that each model of Raymer (2004), Figure 1, knows."""
    west = datasets.us_west()
    four, hidden = ["AK", "AZ", "CA", "CO"], ["HI", "ID", "MT", "WA"]
    origin, destination = west.origin, west.destination
    return {
        "Model 1": west.where(destination == "CA"),
        "Model 2": west.where((origin == "CA") | (destination == "CA")),
        "Model 3": west.where(origin.isin(four) | destination.isin(four)),
        "Model 4": west.where(~(origin.isin(hidden) & destination.isin(hidden))),
    }


def west_scores(method="ratios"):
    """Table 6 of Raymer (2004), with G² in natural logarithms."""
    west, neighbours = datasets.us_west(), datasets.us_west_contiguity()
    totals = xmig.margins(west, "O, D")
    fits = {
        "Main Effects": xmig.migrants(xmig.fit_loglinear(west, "O, D", structural_zeros=None)),
        "Diagonal": xmig.fit_loglinear(west, "O, D"),
    }
    for name, known in {"Contiguity": west * np.nan, **west_scenarios()}.items():
        if name != "Contiguity":
            fits[name] = xmig.fit_partial(known, totals, method=method)
        ratios = xr.where(neighbours == 1, *CONTIGUITY_RATIOS[name])
        label = name if name == "Contiguity" else f"{name} with Contiguity"
        fits[label] = xmig.fit_partial(known, totals, ratios=ratios, method=method)
    scores = {name: xmig.goodness_of_fit(west, fit).to_pandas() for name, fit in fits.items()}
    return pd.DataFrame(scores).T.loc[frame("r2004_t6").index]


def contiguity_regression(ratios, neighbours):
    """The fitted ratio of pairs that are not neighbours, that of neighbours, and R²."""
    fit = xmig.regress_ratios(ratios, neighbours)
    return (*np.exp(fit.coefficient.values.cumsum()), fit.r2.item())


def europe_totals():
    return list(datasets.europe_totals().values())


def europe_combined():
    reports = datasets.europe_reports()
    return xmig.combine_reports(reports.receiver, reports.sender)


def europe_expected():
    return xmig.fit_partial(europe_combined() * np.nan, europe_totals())


def europe_ratios():
    """Table 8, from Table 3 as it is printed."""
    scaled = xmig.scale_reports(matrix("r2004_t3"), europe_totals())
    return xmig.interaction_ratios(scaled, europe_totals())


def europe_printed_ratios():
    """Table 8, with NaN where it has a 1 for an unknown ratio."""
    ratios = matrix("r2004_t8")
    return ratios.where(ratios != 1)


def europe_predicted():
    given = xr.where(datasets.europe_contiguity() == 1, 2.1199, 0.2621)
    known = europe_printed_ratios() * europe_expected()
    return xmig.fit_partial(known, europe_totals(), ratios=given, method="ratios")
