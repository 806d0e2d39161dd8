"""Labelling a solution."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xmig._core.labels import COUNTS, WITHIN, holds_moves_within
from xmig._core.notation import term_name
from xmig._engine.margin import Groups, Margin, spanned
from xmig._fitting.posing.pose import Posed
from xmig._fitting.problem import NET, Options, Problem, Term
from xmig._fitting.solve import Solution


def labelled_flows(posed: Posed, table: Any) -> xr.DataArray:
    """Return the fitted table as a new DataArray, with nothing inherited but labels and units."""
    problem, frame, constraints = posed
    attrs = {"model": ", ".join(map(_name, problem.terms))}
    units = {
        array.attrs["units"] for array in constraints if isinstance(array.attrs.get("units"), str)
    }
    if len(units) == 1:
        attrs["units"] = units.pop()
    coords, offset = frame.coords(constraints), frame.offset
    if holds_moves_within(offset):
        attrs[COUNTS] = WITHIN
    inherited = offset.coords.variables
    if problem.dims != offset.dims or list(map(id, coords.values())) != list(
        map(id, inherited.values())
    ):
        return xr.DataArray(table, coords, problem.dims, "flows", attrs)
    flows = offset.copy(deep=False, data=table)  # Ten times as quick, which small fits notice.
    flows.name, flows.attrs, flows.encoding = "flows", attrs, {}
    return flows


def _name(term: Term) -> str:
    return NET if term.is_net else term_name(term.dims)


def labelled_report(posed: Posed, solution: Solution, options: Options) -> xr.Dataset:
    """Return the fitted table with its diagnostics and factors."""
    problem, flows = posed.problem, labelled_flows(posed, solution.table)
    variables: dict[Hashable, Any] = {"flows": flows}
    per_problem = {
        "converged": solution.misses <= np.inf,
        "iterations": solution.iterations,
        "max_error": solution.misses,
    }
    if options.mask:
        per_problem["reason"] = solution.reasons
    for name, values in per_problem.items():
        variables[name] = _on(problem, values, problem.batch)
    for k, name in enumerate(_distinct_names(problem.terms)):
        margin, factor = problem.margins[k], solution.factors[k]
        if margin.leaving is None:
            variables[f"factor_{name}"] = _by_cell(problem, margin, margin.groups, factor)
        else:
            variables[f"factor_{name}_in"] = _by_cell(problem, margin, margin.groups, factor)
            with np.errstate(divide="ignore", over="ignore"):
                variables[f"factor_{name}_out"] = _by_cell(
                    problem, margin, margin.leaving, 1 / factor
                )
        if options.reconcile is not None:
            grouped = [
                dim
                for axis, dim in zip(margin.axes, problem.terms[k].dims, strict=True)
                if axis in margin.groups
            ]
            renamed = {dim: f"{dim}_label" for dim in grouped if dim in flows.coords}
            change = problem.labelled(k, solution.changes[k]).rename(renamed)
            variables[f"change_{name}"] = change.drop_vars(set(change.dims) & set(flows.dims))
    return xr.Dataset(variables, attrs={"model": flows.attrs["model"]})


def _distinct_names(terms: list[Term]) -> Iterator[str]:
    names = [_name(term) for term in terms]
    for k, name in enumerate(names):
        earlier = names[:k].count(name)
        yield f"{name}_{earlier + 1}" if earlier else name


def _on(problem: Problem, values: Any, axes: Any) -> xr.Variable:
    """Drop the axes of length one that are not among these."""
    kept = tuple(slice(None) if axis in axes else 0 for axis in range(len(problem.dims)))
    return xr.Variable([problem.dims[axis] for axis in sorted(axes)], values[(*kept, ...)])


def _by_cell(problem: Problem, margin: Margin, groups: Groups, factor: Any) -> xr.Variable:
    """Return a factor on the table's own dimensions, each cell taking that of its group."""
    names = [f"group {axis}" if axis in groups else problem.dims[axis] for axis in margin.axes]
    picks = {f"group {axis}": _on(problem, codes, spanned(codes)) for axis, codes in groups.items()}
    return xr.Variable(names, _on(problem, factor, margin.axes).data).isel(picks)
