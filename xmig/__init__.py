"""Describe and estimate migration flows with log-linear models."""

from xmig import _accessor as _accessor  # Registers .mig on DataArrays.
from xmig import datasets, plot
from xmig._core.errors import (
    ConvergenceError,
    InconsistentMarginsError,
    InfeasibleError,
    LabelError,
    ReadError,
    XmigError,
    XmigWarning,
)
from xmig._describe import (
    compare_components,
    compare_models,
    components,
    fit_loglinear,
    from_components,
    goodness_of_fit,
    indices,
    migrants,
    summary,
    with_status,
)
from xmig._estimate import (
    adjust,
    combine_reports,
    compare_reports,
    estimate_from_infants,
    estimate_gross_flows,
    fit_gravity,
    fit_partial,
    fit_reference_region,
    interaction_ratios,
    regress_ratios,
    scale_reports,
)
from xmig._fitting import band_ages, fit_offset, ipf, margins, to_integers
from xmig._history import backtest, learn_offset, simulate
from xmig._io import from_frame, load, read_flows, read_margin, to_frame, write
from xmig._project import convert_interval, life_table, project, rates, transition_probabilities
from xmig._regions import distances, recode, top_flows
from xmig._report import report
from xmig._runtime.progress import set_progress
from xmig._runtime.threads import get_threads, set_threads
from xmig._schedules import (
    fit_schedule,
    model_schedule,
    offset_from_schedule,
    rogers_castro,
    schedule_measures,
    split_ages,
    standardize_schedule,
)
from xmig._stocks import balance_stocks, flows_from_stocks, residual_net_migration
from xmig._version import __version__

__all__ = [
    "ConvergenceError",
    "InconsistentMarginsError",
    "InfeasibleError",
    "LabelError",
    "ReadError",
    "XmigError",
    "XmigWarning",
    "__version__",
    "adjust",
    "backtest",
    "balance_stocks",
    "band_ages",
    "combine_reports",
    "compare_components",
    "compare_models",
    "compare_reports",
    "components",
    "convert_interval",
    "datasets",
    "distances",
    "estimate_from_infants",
    "estimate_gross_flows",
    "fit_gravity",
    "fit_loglinear",
    "fit_offset",
    "fit_partial",
    "fit_reference_region",
    "fit_schedule",
    "flows_from_stocks",
    "from_components",
    "from_frame",
    "get_threads",
    "goodness_of_fit",
    "indices",
    "interaction_ratios",
    "ipf",
    "learn_offset",
    "life_table",
    "load",
    "margins",
    "migrants",
    "model_schedule",
    "offset_from_schedule",
    "plot",
    "project",
    "rates",
    "read_flows",
    "read_margin",
    "recode",
    "regress_ratios",
    "report",
    "residual_net_migration",
    "rogers_castro",
    "scale_reports",
    "schedule_measures",
    "set_progress",
    "set_threads",
    "simulate",
    "split_ages",
    "standardize_schedule",
    "summary",
    "to_frame",
    "to_integers",
    "top_flows",
    "transition_probabilities",
    "with_status",
    "write",
]
