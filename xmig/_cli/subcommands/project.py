"""``xmig project``: from files of counts or of rates to a projection."""

from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import typer
import xarray as xr

import xmig
from xmig._cli.commands import Output, file_argument, file_option, option
from xmig._cli.file_options import flag_of, pairs
from xmig._cli.output import Outlet
from xmig._cli.progress import working
from xmig._cli.reporting import say, warn
from xmig._cli.sources import Source
from xmig._cli.terminal import line, show_array, show_frame
from xmig._core.errors import XmigError
from xmig._core.intervals import DRAW
from xmig._core.labels import AGE, REGION, align
from xmig._core.periods import PERIOD, time_order
from xmig._core.phrases import counted, listed, quoted
from xmig._io.tables.labelling import label_position
from xmig._project import SEX, STEP, step_length, women_in

Female = Annotated[str | None, option("LABEL", "The label of the women, if it is no usual word.")]

IN_FLAGS = {
    "xmig.rates": "--flows, --deaths or --births",
    "xmig.transition_probabilities": "--transitions",
    "xmig.convert_interval": "--exponent",
    "xmig.recode": "",  # Its flag is for regions, and the advice is about ages.
}
"""The flags that do what the library's other functions do."""


def project(
    population: Annotated[
        Source, file_argument("POPULATION", "Persons by region, age and perhaps sex and period.")
    ],
    output: Output = None,
    flows: Annotated[Source | None, file_option("--flows", "Counts of moves.")] = None,
    transitions: Annotated[
        Source | None, file_option("--transitions", "A census table, with its stayers.")
    ] = None,
    rates: Annotated[Source | None, file_option("--rates", "Rates of moves, ready made.")] = None,
    deaths: Annotated[Source | None, file_option("--deaths", "Counts of deaths.")] = None,
    mortality: Annotated[Source | None, file_option("--mortality", "Death rates.")] = None,
    births: Annotated[Source | None, file_option("--births", "Births by mother's age.")] = None,
    fertility: Annotated[Source | None, file_option("--fertility", "Births per woman.")] = None,
    immigration: Annotated[
        Source | None, file_option("--immigration", "Counts of arrivals from abroad.")
    ] = None,
    emigration: Annotated[
        Source | None, file_option("--emigration", "Counts of departures abroad.")
    ] = None,
    net_international: Annotated[
        Source | None, file_option("--net-international", "Net migrants from abroad in each step.")
    ] = None,
    steps: Annotated[int, option("N", "Steps to take, each as long as an age group.")] = 1,
    launch: Annotated[
        str | None, option("PERIOD", "The population to start from. Else the latest.")
    ] = None,
    base: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many periods of counts to pool.")
    ] = 5,
    years: Annotated[float, option("YEARS", "How long each period of the counts lasts.")] = 1,
    interval: Annotated[
        float | None, option("YEARS", "The time between the two dates of --transitions.")
    ] = None,
    exponent: Annotated[
        float | None, option("NUMBER", "Converts that interval to the length of a step.")
    ] = None,
    method: Annotated[
        Literal["linear", "exponential"], option("NAME", "linear or exponential.")
    ] = "linear",
    open_group: Annotated[Literal["pooled", "drop"], option("NAME", "pooled or drop.")] = "pooled",
    sex_ratio: Annotated[float, option("NUMBER", "Boys born for each girl.")] = 1.05,
    female: Female = None,
    radix: Annotated[
        float | None, option("NUMBER", "--mortality is a life table's nLx, with this radix.")
    ] = None,
    components: Annotated[
        bool, typer.Option("--components", help="Give births, deaths and migrants too.")
    ] = False,
) -> None:
    """Project a population by region, age and sex.

    Counts are turned into rates with POPULATION. Of counts by period, the latest before the
    launch are pooled.
    """
    _require_one(flows=flows, transitions=transitions, rates=rates)
    _require_one(deaths=deaths, mortality=mortality)
    _require_one(births=births, fertility=fertility)
    _require_one(immigration=immigration, net_international=net_international)
    _require_with("--immigration", immigration, "--emigration", emigration)
    _require_with("--emigration", emigration, "--immigration", immigration)
    _require_with("--transitions", transitions, "--interval", interval)
    _require_with("--interval", interval, "--transitions", transitions)
    _require_with("--exponent", exponent, "--transitions", transitions)
    _require_with("--radix", radix, "--mortality", mortality)
    _require_with("A projection", population, "--deaths or --mortality", deaths or mortality)
    files = [flows, transitions, rates, deaths, mortality, births, fertility, immigration]
    outlet = Outlet(output, [population, *files, emigration, net_international], "long")

    people = population.margin()
    past = _Past(people, _launched(people, launch), base, years)
    migration = rates.flows() if rates else None
    dying, bearing, net = (
        each.margin() if each else None for each in (mortality, fertility, net_international)
    )
    if flows:
        migration = past.rates(flows, flows.flows())
    if transitions and interval is not None:
        migration = past.probabilities(transitions, interval, exponent)
    if deaths:
        dying = past.rates(deaths, deaths.margin())
    if births:
        women = people.isel({SEX: women_in(people, female)}) if SEX in people.dims else people
        if women is people:
            say("The population is not by sex. If it is of women, the births must be daughters.")
        bearing = past._replace(people=women).rates(births, births.margin())
    if immigration and emigration:
        net = past.net(immigration, emigration)
    assert dying is not None
    with working("Projecting"):
        result = xmig.project(
            past.start,
            migration,
            mortality=dying,
            fertility=bearing,
            net_international=net,
            steps=steps,
            open_group=open_group,
            method=method,
            sex_ratio=sex_ratio,
            female=female,
            radix=radix,
            components=components,
        )
    absent = {"migration between regions": migration, "births": bearing}
    if lacking := [name for name, table in absent.items() if table is None]:
        say(f"Projected with no {' and no '.join(lacking)}.")
    outlet.deliver(result, lambda: _show(result))


def _require_one(**files: Source | None) -> None:
    if len(given := [flag_of(name) for name, file in files.items() if file]) > 1:
        raise XmigError(f"Give {given[0]} or {given[1]}, not both.")


def _require_with(flag: str, value: Any, other: str, its_value: Any) -> None:
    if value is not None and its_value is None:
        raise XmigError(f"{flag} needs {other}.")


def _launched(people: xr.DataArray, launch: str | None) -> xr.DataArray:
    """Return the population to start from."""
    if launch is not None:
        labels = {dim: people.get_index(dim) for dim in people.dims}
        return people.isel(dict([label_position(PERIOD, launch, labels)]))
    if PERIOD not in people.dims:
        return people
    start = people.isel({PERIOD: time_order(people.get_index(PERIOD))[-1]})
    say(f"Starting from the population of {quoted(start[PERIOD].item())}.")
    return start


class _Past(NamedTuple):
    """The populations, the one to start from, and how many periods of how many years to pool."""

    people: xr.DataArray
    start: xr.DataArray
    base: int
    years: float

    def recent(self, file: Source, counts: xr.DataArray, *, at_risk: bool = False) -> xr.DataArray:
        """Return the latest periods that end by the launch, and say which they are."""
        if PERIOD not in counts.dims:
            return counts
        periods = counts.get_index(PERIOD)
        periods = periods[time_order(periods)]
        dated = PERIOD in self.start.coords and self.start[PERIOD].item()
        if isinstance(dated, Real) and dated and periods.dtype.kind in "iuf":
            dates = np.atleast_1d(self.people[PERIOD])
            first = dates.min() if at_risk and len(dates) > 1 else -np.inf
            periods = periods[(periods >= first) & (periods + self.years <= dated)]
        if not len(periods):
            raise XmigError(
                f"No period of {file.path} lies between the first population and the launch. "
                "Choose a later --launch, or name a period with --select period=LABEL."
            )
        periods = periods[-self.base :]
        span = " to ".join(map(quoted, dict.fromkeys([periods[0], periods[-1]])))
        say(f"Using {span} of {file}.")
        return counts.sel({PERIOD: periods})

    def rates(self, file: Source, counts: xr.DataArray) -> xr.DataArray:
        """Return the rates of the base periods together."""
        counts, people = self.recent(file, counts, at_risk=True), self.people
        chosen = pairs(file.words.get("select", []), "--select", "period=2019").get(PERIOD)
        if people.sizes.get(PERIOD, 1) == 1:
            people = people.isel({PERIOD: 0}, missing_dims="ignore")
        elif chosen:
            counts = counts.assign_coords({PERIOD: _launched(people, chosen)[PERIOD].item()})
        elif PERIOD not in counts.coords:
            say(f"{file.path} has no periods, so the population at the launch is taken as at risk.")
            people = people.sel({PERIOD: self.start[PERIOD].item()})
        pool = [PERIOD] if PERIOD in counts.dims else []
        result = xmig.rates(counts, people, years=self.years, pool=pool)
        is_known = np.isfinite(counts).all() and np.isfinite(people).all()
        if not is_known or result.notnull().all():
            return result
        if REGION not in counts.dims:
            return _without_empty(result, file)
        whole = xmig.rates(counts, people, years=self.years, pool=[*pool, REGION])
        return _without_empty(result, file, whole)

    def probabilities(self, file: Source, interval: float, exponent: float | None) -> xr.DataArray:
        """Return the probabilities of the latest census, for the length of a step."""
        counts = self._replace(base=1, years=0).recent(file, file.flows())
        counts = counts.squeeze(PERIOD) if PERIOD in counts.dims else counts
        shares = xmig.transition_probabilities(counts, years=interval)
        shares = _without_empty(shares, file) if np.isfinite(counts).all() else shares
        if exponent is None:
            return shares
        return xmig.convert_interval(shares, interval, step_length(self.start), exponent=exponent)

    def net(self, immigration: Source, emigration: Source) -> xr.DataArray:
        """Return the mean net migration of the base periods, for the length of a step."""
        gained, lost = (self.recent(each, each.margin()) for each in (immigration, emigration))
        if set(gained.dims) != set(lost.dims):
            raise XmigError(
                f"--immigration is by {listed(gained.dims)}, and --emigration by "
                f"{listed(lost.dims)}. Make them alike with --sum."
            )
        net = gained - align(lost, gained, "the emigration", "the immigration")
        net = net.mean(PERIOD, skipna=False) if PERIOD in net.dims else net
        return net * step_length(self.start) / self.years


def _without_empty(
    rates: xr.DataArray, file: Source, whole: xr.DataArray | None = None
) -> xr.DataArray:
    """Fill the rates of known counts where nobody was at risk, and say so."""
    if count := int(rates.isnull().sum()):
        filling = "0" if whole is None else "the rate of all regions"
        warn(f"Nobody was at risk in {counted(count, 'cell')} of {file.path}. They get {filling}.")
    return (rates if whole is None else rates.fillna(whole)).fillna(0)


def _show(result: xr.DataArray | xr.Dataset) -> None:
    """Print totals; the whole of a projection is too large to read."""
    table = result if isinstance(result, xr.Dataset) else result.to_dataset()
    if PERIOD in table.coords and table[PERIOD].dims == (STEP,):
        table = table.swap_dims({STEP: PERIOD}).drop_vars(STEP)
    totals = table.sum([dim for dim in (AGE, SEX) if dim in table.dims], skipna=False)
    title = "Population"
    if DRAW in totals.dims:
        totals, title = totals.mean(DRAW, skipna=False), "Mean population of the draws"
    by_region = totals["population"].round()
    show_array(by_region.transpose(..., REGION, missing_dims="ignore"), title)
    if isinstance(result, xr.Dataset):
        line()
        whole = totals.sum(REGION, skipna=False) if REGION in totals.dims else totals
        frame = whole.drop_vars("ageing").reset_coords(drop=True).round().to_dataframe()
        show_frame(frame, "Components of change, for all regions together")
    line("For every age and sex, pipe this or use -o.", "dim")
