// The totals and the tables.

const MATRIX_ALL = 17; // A matrix shows every region up to this many,
const MATRIX_SOME = 10; // and otherwise this many and the rest together.

function link(region) {
  const button = element("button", { type: "button" }, names[region]);
  button.dataset.region = region;
  if (labels[region] !== names[region]) button.title = labels[region];
  if (region === state.region) button.setAttribute("aria-current", "true");
  return button;
}

const numeric = (text) => element("td", { className: "number" }, text);

function bar(share, colour) {
  const drawn = element("span");
  Object.assign(drawn.style, { width: `${100 * share}%`, background: colour });
  return element("td", { className: "bar" }, drawn);
}

// A row's first item heads it. Each heading is aligned like the cells under it.
function table(caption, heads, rows) {
  if (!rows.length) return element("p", {}, caption ? `${caption}: none.` : "None.");
  const cell = (item) => (item instanceof HTMLTableCellElement ? item : element("td", {}, item));
  const body = rows.map(([first, ...rest]) =>
    element("tr", {}, element("th", { scope: "row" }, first), ...rest.map(cell)),
  );
  const head = heads.map((text, at) =>
    element(text ? "th" : "td", { scope: "col", className: body[0].cells[at].className }, text),
  );
  const made = element(
    "table",
    {},
    element("thead", {}, element("tr", {}, ...head)),
    element("tbody", {}, ...body),
  );
  if (caption) made.prepend(element("caption", {}, caption));
  return made;
}

function figures(entries) {
  return Object.entries(entries).map(([name, value]) =>
    element("div", {}, element("dt", {}, name), element("dd", {}, value)),
  );
}

function showTotals() {
  const { region, picks } = state;
  const people = byRegion("population");
  const net = byRegion("net");
  const picked = choices.map(({ name, options, isTime }, at) =>
    isTime
      ? options[picks[at]]
      : options[picks[at]] === "All"
        ? ""
        : `${name.toLowerCase()}: ${options[picks[at]]}`,
  );
  const place = region === null ? "All regions" : names[region];
  const code =
    region === null || place === labels[region] || place.endsWith(`(${labels[region]})`)
      ? ""
      : ` (${labels[region]})`;
  fill("#heading", [place + code, ...picked.filter(Boolean).reverse()].join(", "));
  const shown = {};
  if (region === null) {
    shown["Migrants"] = atLeast(migrants(), sum(byRegion("known_outflow")));
    if (people) shown["Per 1,000 people"] = fixed((1000 * migrants()) / sum(people), 1);
    shown["Flows above zero"] = amount(facts.counts[viewOf()]);
    if (facts.unknown[viewOf()]) shown["Unknown flows"] = amount(facts.unknown[viewOf()]);
    if (!net.every(Number.isNaN)) {
      shown["Regions that gained"] = amount(net.filter((each) => each > 0).length);
      shown["Regions that lost"] = amount(net.filter((each) => each < 0).length);
    }
  } else {
    shown["Arrived"] = totalOf("inflow", region);
    shown["Left"] = totalOf("outflow", region);
    shown["Net migration"] = signed(net[region]);
    if (people) shown["Net per 1,000 people"] = plus((1000 * net[region]) / people[region]);
  }
  fill("#totals", ...figures(shown));
}

function flowTable(caption, ends, flows, whole, most) {
  const { flow, lower, upper } = arrays;
  const rows = flows.map((at) => [
    ...Object.values(ends).map((end) => link(end[at])),
    numeric(amount(flow[at])),
    ...(lower ? [numeric(`${amount(lower[at])} to ${amount(upper[at])}`)] : []),
    numeric(percent(flow[at] / whole)),
    ...(lower ? [] : [bar(flow[at] / most, colourOf(at))]),
  ]);
  const heads = lower ? ["Migrants", "Interval", "Share"] : ["Migrants", "Share", ""];
  return table(caption, [...Object.keys(ends), ...heads], rows);
}

function showFlows() {
  const { region, count } = state;
  const { origin, destination, flow } = arrays;
  const flows = flowsOf();
  const most = greatest(flows.map((at) => flow[at]));
  const known = facts.unknown[viewOf()] ? "known " : "";
  if (region === null) {
    const whole = sum(byRegion("known_outflow"));
    fill("#flows .about", `Shares are of all ${known}migrants.`);
    fill(
      "#flows .content",
      flowTable("", { From: origin, To: destination }, largest(flows, count), whole, most),
    );
    return;
  }
  const own = (end) =>
    largest(
      flows.filter((at) => end[at] === region),
      count / 2,
    );
  fill("#flows .about", `Shares are of all ${known}migrants who left, or who arrived.`);
  fill(
    "#flows .content",
    flowTable(
      `From ${names[region]}`,
      { To: destination },
      own(origin),
      byRegion("known_outflow")[region],
      most,
    ),
    flowTable(
      `To ${names[region]}`,
      { From: origin },
      own(destination),
      byRegion("known_inflow")[region],
      most,
    ),
  );
}

// The chosen region's flows from and to each other region. One that the file lacks is unknown.
function exchanges() {
  const { origin, destination, flow } = arrays;
  const [inflow, outflow] = [0, 1].map(() => regions.map(() => (facts.isPartial ? NaN : 0)));
  for (const at of flowsOf()) {
    if (origin[at] === state.region) outflow[destination[at]] = flow[at];
    else inflow[origin[at]] = flow[at];
  }
  for (const other of regions) {
    if (!isPair(other, state.region)) inflow[other] = NaN;
    if (!isPair(state.region, other)) outflow[other] = NaN;
  }
  return { inflow, outflow, net: regions.map((other) => inflow[other] - outflow[other]) };
}

// In a rectangular table, some regions are only origins or only destinations.
const destinations = new Set(facts.destinations);
const isPair = (from, to) => from < facts.origins && destinations.has(to);

function showNet() {
  const { region, count } = state;
  const { inflow, outflow, net } =
    region === null
      ? { inflow: byRegion("inflow"), outflow: byRegion("outflow"), net: byRegion("net") }
      : exchanges();
  const most = greatest(net.map(Math.abs));
  const part = (caption, sign, colour) =>
    table(
      caption,
      region === null
        ? ["Region", "Arrived", "Left", "Net", ""]
        : ["Region", "From there", "To there", "Net", ""],
      largest(regions, count / 2, (each) => sign * net[each]).map((each) => [
        link(each),
        numeric(amount(inflow[each])),
        numeric(amount(outflow[each])),
        numeric(signed(net[each])),
        bar(Math.abs(net[each]) / most, colour),
      ]),
    );
  const about =
    region === null
      ? "Arrivals less departures."
      : `What ${names[region]} gained from each region, or lost to it.`;
  fill(
    "#net .about",
    about + (net.some(Number.isNaN) ? " Regions for which either is not known are left out." : ""),
  );
  fill(
    "#net .content",
    part("Largest gains", 1, colours.SHADES.at(-1)),
    part("Largest losses", -1, colours.SHADES[0]),
  );
}

function matrixRegions() {
  if (regions.length <= MATRIX_ALL) return [regions, ""];
  if (state.region === null) {
    const [inflow, outflow] = [byRegion("known_inflow"), byRegion("known_outflow")];
    const busiest = largest(regions, MATRIX_SOME, (each) => inflow[each] + outflow[each]);
    return [busiest, " These are the regions with the most migrants."];
  }
  const { inflow, outflow } = exchanges();
  const partners = largest(
    regions,
    MATRIX_SOME - 1,
    (each) => (inflow[each] || 0) + (outflow[each] || 0),
  );
  return [[state.region, ...partners], ` These are ${names[state.region]} and its main partners.`];
}

function showMatrix() {
  const { origin, destination, flow } = arrays;
  const [shown, which] = matrixRegions();
  const rows = shown.filter((each) => each < facts.origins);
  const columns = shown.filter((each) => destinations.has(each));
  const wanted = new Set(shown);
  const cells = new Map();
  for (const at of flowsOf(null)) {
    if (wanted.has(origin[at]) && wanted.has(destination[at]))
      cells.set(`${origin[at]} ${destination[at]}`, flow[at]);
  }
  const most = greatest([...cells.values()]);
  const known = (from, to) => cells.get(`${from} ${to}`) || 0;
  const shaded = (from, to) => {
    const value = cells.get(`${from} ${to}`);
    if (from === to) return numeric("–");
    if (value === undefined) return numeric(facts.isPartial ? "·" : "0");
    const cell = numeric(Number.isNaN(value) ? "?" : amount(value));
    const hue =
      from === state.region
        ? "214 120 50"
        : state.region === null || to === state.region
          ? "60 130 185"
          : "130 138 146";
    cell.style.background = `rgb(${hue} / ${0.62 * Math.sqrt(value / most || 0)})`;
    return cell;
  };
  const total = (text) =>
    element(
      "td",
      { className: "number sum" },
      text.replace("at least", "≥").replace("Unknown", "?"),
    );
  const rest = (whole, part) => numeric(amount(whole - part > 1e-6 * whole ? whole - part : 0));
  const ifMore = (make) => (which ? [make()] : []);
  const [inflow, outflow] = [byRegion("known_inflow"), byRegion("known_outflow")];
  const within = sum(rows.flatMap((from) => columns.map((to) => known(from, to))));
  const [whole, fromShown, toShown] = [
    outflow,
    rows.map((r) => outflow[r]),
    columns.map((c) => inflow[c]),
  ].map(sum);
  const body = [
    ...rows.map((from) => [
      link(from),
      ...columns.map((to) => shaded(from, to)),
      ...ifMore(() => rest(outflow[from], sum(columns.map((to) => known(from, to))))),
      total(totalOf("outflow", from)),
    ]),
    ...ifMore(() => [
      "All others",
      ...columns.map((to) => rest(inflow[to], sum(rows.map((from) => known(from, to))))),
      rest(whole + within, fromShown + toShown),
      total(amount(whole - fromShown)),
    ]),
    [
      "Total",
      ...columns.map((to) => total(totalOf("inflow", to))),
      ...ifMore(() => total(amount(whole - toShown))),
      total(atLeast(migrants(), whole)),
    ],
  ];
  const marks =
    (facts.unknown[viewOf()] ? " ? is unknown." : "") +
    (facts.isPartial
      ? " A dot is zero, or too small to be in this file; it counts with the others."
      : "");
  fill("#matrix .about", `Rows are origins, and columns are destinations.${which}${marks}`);
  document.querySelector("#matrix .content").style.setProperty("--columns", body[0].length - 1);
  fill(
    "#matrix .content",
    table("", ["From \\ To", ...columns.map(link), ...ifMore(() => "All others"), "Total"], body),
  );
}

const km = (value) => (Number.isNaN(value) ? amount(value) : `${precise(value)} km`);
const decimals = (value) => fixed(value, 2);
const SYSTEM_INDICES = {
  effectiveness: [
    "Effectiveness",
    (value) => fixed(value, 1, "%"),
    "Net redistribution for each 100 migrants. It is 0 if all regions' gains and losses cancel.",
  ],
  connectivity: [
    "Connectivity",
    percent,
    "The share of all possible flows that have any migrants.",
  ],
  gini: [
    "Gini index",
    (value) => fixed(value, 3),
    "0 if all flows are equal, and near 1 if a few carry everyone.",
  ],
  acv: [
    "Spatial focusing",
    decimals,
    "The aggregate coefficient of variation. It is higher if regions exchange people with few others.",
  ],
  mean_distance: ["Mean distance", km, "Between the regions' points, on a great circle."],
  median_distance: ["Median distance", km, "Half of the migrants moved no farther."],
  distance_decay: [
    "Distance decay",
    decimals,
    "The per cent by which a flow changes if the distance is 1% longer.",
  ],
};
const REGION_INDICES = {
  gini_out: [
    "Gini index of departures",
    decimals,
    "0 if those who left went to all regions equally, and 1 if all went to one.",
  ],
  gini_in: ["Gini index of arrivals", decimals, "Likewise, for where people came from."],
  cv_out: [
    "Variation of departures",
    decimals,
    "The standard deviation of the flows out, over their mean.",
  ],
  cv_in: ["Variation of arrivals", decimals, "Likewise, for the flows in."],
};

function showIndices() {
  const { region } = state;
  const rows = Object.entries(region === null ? SYSTEM_INDICES : REGION_INDICES)
    .filter(([key]) => key in arrays)
    .map(([key, [name, write, meaning]]) => [
      name,
      numeric(write(region === null ? arrays[key][viewOf()] : byRegion(key)[region])),
      meaning,
    ]);
  if (region !== null) {
    const turnover = byRegion("inflow")[region] + byRegion("outflow")[region];
    rows.unshift(
      ["Turnover", numeric(amount(turnover)), "Arrivals plus departures."],
      [
        "Effectiveness",
        numeric(percent(byRegion("net")[region] / turnover)),
        "Net migration as a share of turnover.",
      ],
    );
  }
  fill("#indices .content", table("", ["Index", "Value", "Meaning"], rows));
}

function showMisses() {
  const { origin, destination, flow, observed } = arrays;
  const worst = largest(flowsOf(), state.count, (at) => Math.abs(flow[at] - observed[at]));
  const rows = worst.map((at) => [
    link(origin[at]),
    link(destination[at]),
    ...[amount(observed[at]), amount(flow[at]), signed(flow[at] - observed[at])].map(numeric),
  ]);
  fill(
    "#misses .about",
    state.region === null
      ? "Among all flows."
      : `Among the flows from and to ${names[state.region]}.`,
  );
  fill("#misses .content", table("", ["From", "To", "Observed", "Estimated", "Miss"], rows));
}
