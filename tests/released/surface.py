"""Everything that a program can rely on, as plain data.

``python -m tests.released.surface > tests/released/COMMIT.json`` records a release.
"""

import dataclasses
import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
import typer
import xarray as xr

import xmig
from xmig._cli.app import app


def parameters(function):
    """Map each parameter, in order, to how it is passed and its default if it has one."""
    return {
        each.name: {"kind": each.kind.name.lower()}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    }


def public():
    for module in (xmig, xmig.datasets, xmig.plot):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)
    accessor = xr.DataArray([1.0]).mig
    for prefix, owner in ((".mig", accessor), (".mig.plot", accessor.plot)):
        for name, member in inspect.getmembers(owner):
            if not name.startswith("_"):
                yield f"{prefix}.{name}", member


def classes():
    for name, each in public():
        if inspect.isclass(each):
            if dataclasses.is_dataclass(each):
                attributes = [field.name for field in dataclasses.fields(each)]
            else:
                attributes = list(vars(each("message")))
            bases = [base.__name__ for base in each.__mro__[1:] if base.__name__[0] != "_"]
            yield name, {"bases": bases, "attributes": attributes}


def results():
    """Yield a result of every function that returns named variables or columns."""
    data = xmig.datasets
    us, west, near = data.us_regions(), data.us_west(), data.us_west_contiguity()
    past, now = xmig.migrants(us.sel(period=1975)), xmig.migrants(us.sel(period=1980))
    reports = data.europe_reports()
    rates = xmig.rogers_castro(np.arange(80), "fundamental")
    ratios = xmig.interaction_ratios(west)
    for name in data.__all__:
        yield f"datasets.{name}", getattr(data, name)()
    yield "ipf", xmig.ipf(past, xmig.margins(now, "O, D"))
    yield "summary", xmig.summary(us)
    yield "components", xmig.components(now)
    yield "compare_components", xmig.compare_components(*map(xmig.components, (past, now)))
    yield "goodness_of_fit", xmig.goodness_of_fit(now, past)
    yield "compare_models", xmig.compare_models(now.drop_attrs())
    yield "compare_reports", xmig.compare_reports(reports.receiver, reports.sender)
    yield "regress_ratios", xmig.regress_ratios(ratios, near)
    yield "fit_gravity", xmig.fit_gravity(west, near)
    yield "backtest", xmig.backtest(xmig.migrants(us), "O, D")
    yield "model_schedule", xmig.model_schedule("fundamental")
    yield "fit_schedule", xmig.fit_schedule(rates)
    yield "schedule_measures", xmig.schedule_measures("fundamental")
    known, sizes = {"A": 100, "B": 400, "C": np.nan}, {"size": {"A": 20, "B": 22, "C": 21}}
    net = {"A": 50, "B": -80, "C": 30}
    yield "estimate_gross_flows", xmig.estimate_gross_flows(known, net=net, covariates=sizes)


def variables(result):
    if isinstance(result, xr.DataArray):
        return list(result.dims)
    return list(map(str, result.columns if isinstance(result, pd.DataFrame) else result))


def commands(command=None, name="xmig"):
    command = command or typer.main.get_command(app)
    given = {}
    for each in command.params:
        plain = str(each.default) if isinstance(each.default, Path) else each.default
        is_flag = each.param_type_name == "option"
        about = {"kind": "flag" if is_flag else "argument"}
        about |= {} if each.required else {"default": repr(plain)}
        about |= {"words": 0 if is_flag and each.is_flag else each.nargs}
        declared = inspect.signature(command.callback).parameters[each.name].annotation
        if literals := [kind for kind in get_args(declared) if get_origin(kind) is Literal]:
            about["choices"] = list(get_args(literals[0]))
        given |= dict.fromkeys([*each.opts, *each.secondary_opts], about)
    yield name, given
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def surface():
    return {
        "names": [name for name, _ in public()],
        "calls": {name: parameters(each) for name, each in public() if inspect.isroutine(each)},
        "classes": dict(classes()),
        "results": {name: variables(result) for name, result in results()},
        "commands": dict(commands()),
    }


if __name__ == "__main__":
    # A line for each function or command, so that the record can be read and searched.
    sections = [
        f'"{title}": '
        + (
            json.dumps(part, indent=1)
            if isinstance(part, list)
            else "{\n" + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        )
        for title, part in surface().items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
