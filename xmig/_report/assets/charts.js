// The age profile, the trend, and the fit of an estimate.

const MOST_DOTS = 3000;

// Bokeh would take two dollar signs, or a backslash and a bracket, for the start of a formula.
const unlikeFormula = (text) => text.replace(/[$\\]/g, "$&\u200b");

// Draw series of {name, colour, values, dashed}, each value divided by any width, and list them.
function drawLines(chart, section, heading, x, ticks, series, widths = null) {
  const scaled = series.map((each) => ({
    ...each,
    x,
    y: [...each.values].map((value, at) => value / (widths?.[at] ?? 1)),
  }));
  chart.put(
    "lines",
    scaled.filter((each) => !each.dashed),
  );
  chart.put(
    "dashed",
    scaled.filter((each) => each.dashed),
  );
  const size = x.length > 40 ? 3 : 6;
  const dots = ({ name, colour, values, y }) =>
    x.map((each, at) => ({
      x: each,
      y: y[at],
      size,
      colour,
      title: ticks[at],
      detail: `${name}: ${amount(values[at])}`,
    }));
  chart.put("dots", scaled.filter((each) => !each.dashed).flatMap(dots));
  const margin = 0.025 * (x.at(-1) - x[0]);
  chart.model.x_range.setv({ start: x[0] - margin, end: x.at(-1) + margin });
  chart.model.y_range.setv({
    start: 0,
    end: 1.06 * greatest(scaled.flatMap((each) => each.y)) || 1,
  });
  const room = (chart.box.clientWidth - 90) / (7 * greatest(ticks.map((tick) => tick.length)) + 14);
  const step =
    [1, 2, 5, 10, 20, 50].find((each) => x.length / each <= room) ?? Math.ceil(x.length / 3);
  const [axis] = chart.model.below;
  axis.ticker.ticks = x.filter((_, at) => at % step === 0);
  axis.major_label_overrides = new Map(x.map((each, at) => [each, unlikeFormula(ticks[at])]));
  fill(
    `${section} .keys`,
    ...series.map(({ name, colour, dashed }) => swatch(name, colour, dashed)),
  );
  const rows = ticks.map((tick, at) => [
    tick,
    ...series.map(({ values }) => numeric(amount(values[at]))),
  ]);
  fill(`${section} .content`, table("", [heading, ...series.map(({ name }) => name)], rows));
}

const SIDES = [
  { side: "inflow", name: "Arrived", colour: colours.ARRIVING },
  { side: "outflow", name: "Left", colour: colours.LEAVING },
];

function showAges(chart) {
  const { labels: ages, widths } = facts.ages;
  const isRegional = state.region !== null && "flow_inflow_by_age" in arrays;
  const row = isRegional ? viewOf() * regions.length + state.region : viewOf();
  const series = ["flow", "observed"].flatMap((source) =>
    (isRegional ? SIDES : [{ name: "All migrants", colour: colours.FLOW }]).flatMap(
      ({ side, name, colour }) => {
        const values = arrays[side ? `${source}_${side}_by_age` : `${source}_by_age`]?.subarray(
          row * ages.length,
          (row + 1) * ages.length,
        );
        const dashed = source === "observed";
        return values
          ? [{ name: dashed ? `${name}, observed` : name, colour, values, dashed }]
          : [];
      },
    ),
  );
  const who = isRegional
    ? `Migrants from and to ${names[state.region]}`
    : "Migrants between all regions";
  fill(
    "#ages .about",
    widths ? `${who}, per year of age, since the groups differ in width.` : `${who}, by age.`,
  );
  drawLines(
    chart,
    "#ages",
    "Age",
    ages.map((_, at) => at),
    ages,
    series,
    widths,
  );
}

function showTrend(chart) {
  const along = choices.findIndex((choice) => choice.isTime);
  const { name, options, order, x } = choices[along];
  const views = order.map((pick) =>
    viewOf(state.picks.map((own, at) => (at === along ? pick : own))),
  );
  const series =
    state.region === null
      ? [
          {
            name: "All migrants",
            colour: colours.FLOW,
            values: views.map((view) => migrants(view)),
          },
        ]
      : SIDES.map((each) => ({
          ...each,
          values: views.map((view) => byRegion(each.side, view)[state.region]),
        }));
  const who =
    state.region === null
      ? "Migrants between all regions"
      : `Migrants from and to ${names[state.region]}`;
  fill("#trend .about", `${who}. The band marks ${options[state.picks[along]]}.`);
  chart.put("now", [{ x: x[order.indexOf(state.picks[along])] }]);
  drawLines(
    chart,
    "#trend",
    name,
    x,
    order.map((pick) => options[pick]),
    series,
  );
}

function showFit(chart) {
  const { flow, observed, misallocated, r2, deviance } = arrays;
  const view = viewOf();
  const scores = {
    "In a wrong cell": fixed(misallocated[view], 1, "%"),
    "R²": Number.isNaN(r2[view]) ? "Undefined" : fixed(r2[view], 3),
    Deviance: deviance[view] === Infinity ? "Infinite" : precise(deviance[view]),
  };
  fill("#fit .scores", ...figures(scores));
  const flows = flowsOf().filter((at) => flow[at] > 0 && observed[at] > 0);
  const shown = largest(flows, MOST_DOTS, (at) => flow[at] + observed[at]);
  const dots = shown.map((at) => ({
    x: observed[at],
    y: flow[at],
    colour: colourOf(at),
    title: flowName(at),
    detail: `Observed ${amount(observed[at])}; estimated ${amount(flow[at])}`,
  }));
  const values = dots.length ? dots.flatMap(({ x, y }) => [x, y]) : [1, 10];
  const [start, end] = [
    Math.max(Math.min(...values), Math.max(...values) / 1e7) / 1.4,
    Math.max(...values) * 1.4,
  ];
  chart.put("dots", dots);
  chart.put("equal", [{ x: start }, { x: end }]);
  for (const range of [chart.model.x_range, chart.model.y_range]) range.setv({ start, end });
  fill(
    "#fit .about",
    `Scores are for the migrants of all regions, in cells by ${facts.cells[view]}. `,
    deviance[view] === Infinity
      ? "The deviance is infinite because a move was observed where the estimate has none. "
      : "",
    shown.length < flows.length
      ? `The dots are the ${amount(shown.length)} largest flows`
      : "Each dot is a flow",
    state.region === null ? "" : ` from or to ${names[state.region]}`,
    ", on logarithmic scales that leave zeros out. On the line, the two agree.",
  );
}
