// The page's data, what the reader has chosen, and how numbers are written.
// This and the scripts after it are joined into one module.

const facts = JSON.parse(document.getElementById("data").textContent);
const { names, labels, choices, colours } = facts;
const regions = names.map((_, at) => at);
const arrays = {};

// A pick for each of the choices, such as the period. The region is null for all of them.
const state = {
  picks: choices.map((choice) => (choice.isTime ? choice.order.at(-1) : 0)),
  region: null,
  count: 20,
};

async function unpack({ kind, text }) {
  const letters = atob(text);
  const zipped = new Uint8Array(letters.length);
  for (let at = 0; at < letters.length; at++) zipped[at] = letters.charCodeAt(at);
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const Typed = globalThis[`${kind}Array`];
  const size = Typed.BYTES_PER_ELEMENT;
  const count = planes.length / size;
  const bytes = new Uint8Array(planes.length);
  for (let byte = 0; byte < size; byte++) {
    for (let at = 0; at < count; at++) bytes[at * size + byte] = planes[byte * count + at];
  }
  return new Typed(bytes.buffer);
}

function unpackAll() {
  const entries = Object.entries(facts.arrays);
  return Promise.all(entries.map(async ([name, each]) => (arrays[name] = await unpack(each))));
}

function viewOf(picks = state.picks) {
  return picks.reduce((view, pick, at) => view * choices[at].options.length + pick, 0);
}

// One view's part of an array that is by view and region.
function byRegion(name, view = viewOf()) {
  return arrays[name]?.subarray(view * names.length, (view + 1) * names.length);
}

// The positions in the list of the view's flows; with a region, of those from or to there.
function flowsOf(region = state.region) {
  const { starts, origin, destination } = arrays;
  const view = viewOf();
  const found = [];
  for (let at = starts[view]; at < starts[view + 1]; at++) {
    if (region === null || origin[at] === region || destination[at] === region) found.push(at);
  }
  return found;
}

// Those with the largest sizes above zero, largest first.
function largest(items, count, sizeOf = (at) => arrays.flow[at]) {
  const positive = items.filter((item) => sizeOf(item) > 0);
  const least = Float64Array.from(positive, sizeOf).sort().at(-count) ?? 0;
  const kept = positive.filter((item) => sizeOf(item) >= least);
  return kept.sort((a, b) => sizeOf(b) - sizeOf(a)).slice(0, count);
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const greatest = (values) => values.reduce((most, value) => (value > most ? value : most), 0);
const colourOf = (at) =>
  state.region === null
    ? colours.FLOW
    : arrays.origin[at] === state.region
      ? colours.LEAVING
      : colours.ARRIVING;
const flowName = (at) => `${names[arrays.origin[at]]} → ${names[arrays.destination[at]]}`;

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact" });

function precise(value) {
  if (Number.isNaN(value)) return "Unknown";
  return (Math.abs(value) < 100 ? SMALL : WHOLE).format(value || 0).replace("-", "−");
}

// A count of migrants. Where they are persons, and many, an estimate's fractions mean nothing.
const rounded = (value) => (facts.isWhole ? Math.sign(value) * Math.round(Math.abs(value)) : value);
const amount = (value) => (value > 0 && !rounded(value) ? "<1" : precise(rounded(value)));
const plus = (value) => (value > 0 ? "+" : "") + precise(value);
const signed = (value) => plus(rounded(value));
const fixed = (value, digits, unit = "") =>
  Number.isFinite(value) ? value.toFixed(digits).replace("-", "−") + unit : "Unknown";
const percent = (share) => fixed(100 * share, 1, "%");

// A total, or the sum of its known flows if some are not.
function atLeast(total, known) {
  return Number.isNaN(total) && known > 0 ? `at least ${amount(known)}` : amount(total);
}

const totalOf = (side, region) =>
  atLeast(byRegion(side)[region], byRegion(`known_${side}`)[region]);

function migrants(view = viewOf()) {
  return facts.unknown[view] ? NaN : sum(byRegion("known_outflow", view));
}

// Text is only ever added as text, so that no label can become markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function fill(selector, ...children) {
  document.querySelector(selector).replaceChildren(...children);
}
