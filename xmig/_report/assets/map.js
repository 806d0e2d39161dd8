// The map. Arrows and names are measured in pixels, so they are redrawn after a zoom.

const BENDS = [0.22, 0.14, 0.32, 0.07, 0.44, 0.58]; // In order of preference
const FEW = 24; // Up to this many regions, all are named.
const SHORT_ARROW = 0.1; // A share of the map's side, below which it closes in on a region.

// A Bokeh plot in a section, and a way to fill its sources from rows.
async function embedded(name) {
  const box = document.querySelector(`#${name} .chart`);
  const [{ model }] = (await Bokeh.embed.embed_item(facts.charts[name], box)).roots;
  const named = (key) => model.document.get_model_by_name(key);
  const put = (key, rows) => {
    const columns = Object.keys(named(key).data).map((column) => [
      column,
      rows.map((row) => row[column]),
    ]);
    named(key).data = Object.fromEntries(columns);
  };
  return { box, model, named, put };
}

// The outlines by region, with those of other land under -1, nested as Bokeh's MultiPolygons are.
function outlines() {
  const { steps, ring_sizes, ring_owners, ring_is_hole } = arrays;
  const shapes = new Map();
  let [x, y, next, polygon] = [0, 0, 0, null];
  ring_sizes.forEach((size, ring) => {
    const [xs, ys] = [[], []];
    for (const end = next + size; next < end; next++) {
      xs.push((x += steps[next]));
      ys.push((y += steps[steps.length / 2 + next]));
    }
    if (!ring_is_hole[ring]) polygon = size ? { x: [], y: [] } : null;
    if (!size || !polygon) return;
    polygon.x.push(xs);
    polygon.y.push(ys);
    if (ring_is_hole[ring]) return;
    if (!shapes.has(ring_owners[ring])) shapes.set(ring_owners[ring], { x: [], y: [], span: 0 });
    const shape = shapes.get(ring_owners[ring]);
    shape.x.push(polygon.x);
    shape.y.push(polygon.y);
    shape.span = Math.max(
      shape.span,
      greatest(xs.map((each, at) => Math.hypot(each - x, ys[at] - y))),
    );
  });
  return shapes;
}

// The outline of an arrow that keeps to its left. It has the shape of those in maps/arrows.py.
function arrow([x0, y0], [x1, y1], width, { gaps = [0, 0], bend = BENDS[0] } = {}) {
  const [dx, dy] = [x1 - x0 || 1e-3, y1 - y0];
  const [length, head, barbs] = [Math.hypot(dx, dy), 5.5 + 1.1 * width, 5 + 1.7 * width];
  const lift =
    bend && Math.max(bend * Math.min(length, 185 + 0.45 * length), 1.5 * head + 7 - 0.35 * length);
  const inset = length / 4 - 0.6 * Math.max(lift - length / 2, 0);
  const curve = Array.from({ length: 49 }, (_, step) => {
    const [t, s] = [step / 48, 1 - step / 48];
    return [3 * t * s * (s * inset + t * (length - inset)) + t ** 3 * length, 2.25 * t * s * lift];
  });
  const along = [0];
  for (let at = 1; at < curve.length; at++)
    along.push(along[at - 1] + distance(curve[at], curve[at - 1]));
  const pointAt = (stop) => {
    const at = Math.max(
      along.findIndex((each) => each >= stop - 1e-9),
      1,
    );
    const t = (stop - along[at - 1]) / (along[at] - along[at - 1]);
    return curve[at].map((value, axis) => t * value + (1 - t) * curve[at - 1][axis]);
  };
  const spare = Math.max(along.at(-1) - 2 * head, 0);
  const [tail, tip] = [
    Math.min(0.7 * gaps[0], spare / 7),
    along.at(-1) - Math.min(gaps[1], spare / 5),
  ];
  const neck = Math.max(tip - head, tip / 3);
  const spine = [
    ...Array.from({ length: 25 }, (_, step) => tail + ((neck - tail) * step) / 24),
    tip,
  ].map(pointAt);
  const aside = (at, by) => {
    const [here, next] = [spine[at], spine[at + 1]];
    const share = by / 2 / distance(here, next);
    return [here[0] - (next[1] - here[1]) * share, here[1] + (next[0] - here[0]) * share];
  };
  const side = (by) => spine.slice(0, -1).map((_, at) => aside(at, by));
  const outline = [
    ...side(width),
    aside(24, barbs),
    spine[25],
    aside(24, -barbs),
    ...side(-width).reverse(),
  ];
  return outline.map(([u, v]) => [
    x0 + (u * dx - v * dy) / length,
    y0 + (u * dy + v * dx) / length,
  ]);
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// Choose among an arrow's bends: away from other places first, and then from other arrows.
function clearest(outlines, inked, places, radius) {
  if (outlines.length < 2) return outlines[0];
  const near = (outline, points, reach) =>
    outline.filter(([x, y]) =>
      points.some((point) => (point[0] - x) ** 2 + (point[1] - y) ** 2 < reach ** 2),
    ).length;
  const costs = outlines.map(
    (outline, rank) =>
      3 * near(outline, places, radius + 8) +
      3 * near(outline, places, radius + 28) +
      near(outline, inked, 7) +
      2 * rank,
  );
  return outlines[costs.indexOf(Math.min(...costs))];
}

const pointer = ([x0, y0], [x1, y1]) =>
  "→↗↑↖←↙↓↘".at(Math.round((4 * Math.atan2(y1 - y0, x1 - x0)) / Math.PI));

function shadeOf(value) {
  if (Number.isNaN(value)) return colours.UNKNOWN;
  const steps = facts.breaks.slice(4).filter((each) => Math.abs(value) >= each).length;
  return value === 0 ? colours.EVEN : colours.SHADES[value > 0 ? 4 + steps : 3 - steps];
}

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function swatch(text, colour, dashed = false) {
  const line = element("i");
  Object.assign(line.style, { color: colour, borderTopStyle: dashed ? "dotted" : "solid" });
  return element("div", {}, line, text);
}

function roundBelow(value) {
  const power = 10 ** Math.floor(Math.log10(value) + 1e-9);
  return power * [5, 2, 1].find((step) => step * power <= value * (1 + 1e-8));
}

function arrowKey(most, widest) {
  const first = roundBelow(most);
  const parts = [first, roundBelow(first / 2), roundBelow(first / 5)].flatMap((value, at) => [
    svg("polygon", {
      points: arrow([70 * at, 16], [70 * at + 58, 16], (widest * value) / most, { bend: 0 }),
      fill: colours.FLOW,
    }),
    svg("text", { x: 70 * at + 29, y: 42 }, precise(value)),
  ]);
  return element("div", {}, "Migrants", svg("svg", { width: 210, height: 46 }, ...parts));
}

function shadeKey(hasUnknown) {
  const short = (value) =>
    Math.abs(value) < 1e4 ? plus(value) : (value > 0 ? "+" : "−") + SHORT.format(Math.abs(value));
  const parts = [
    ...colours.SHADES.map((fill, at) =>
      svg("rect", { x: 44 * at, y: 9, width: 44, height: 14, fill }),
    ),
    ...facts.breaks.map((value, at) => svg("text", { x: 44 * (at + 1), y: 42 }, short(value))),
  ];
  if (hasUnknown) {
    parts.push(
      svg("rect", { x: 370, y: 9, width: 30, height: 14, fill: colours.UNKNOWN }),
      svg("text", { x: 385, y: 42 }, "Unknown"),
    );
  }
  const width = hasUnknown ? 415 : 352;
  const heading = arrays.population ? "Net migration per 1,000 people" : "Net migration";
  return element(
    "div",
    { className: "shades" },
    heading,
    svg("svg", { width, viewBox: `0 0 ${width} 46` }, ...parts),
  );
}

class FlowMap {
  static async make(choose) {
    const [width, height] = facts.map.size;
    document.querySelector("#map .chart").style.aspectRatio = `${width} / ${height}`;
    return new FlowMap(await embedded("map"), choose);
  }

  constructor(chart, choose) {
    Object.assign(this, chart, {
      shapes: outlines(),
      drawn: [],
      ruler: element("canvas").getContext("2d"),
    });
    this.ruler.font = "12px system-ui, sans-serif";
    this.points = regions.map((each) => [
      arrays.points[each],
      arrays.points[regions.length + each],
    ]);
    this.placed = regions.filter((each) => !Number.isNaN(this.points[each][0]));
    this.put("land", this.shapes.has(-1) ? [this.shapes.get(-1)] : []);
    this.put(
      "insets",
      facts.map.insets.map(([[a, b], [c, d]]) => ({ x: [a, c, c, a], y: [b, b, d, d] })),
    );
    for (const source of [this.named("areas"), this.named("discs")]) {
      source.selected.properties.indices.change.connect(() => {
        const at = source.selected.indices.at(-1);
        if (at === undefined) return;
        const region = source.data.region[at];
        // Bokeh is still handling the click, so its sources are changed only afterwards.
        clearTimeout(this.click);
        this.click = setTimeout(() => choose(region));
        setTimeout(() => source.selected.clear());
      });
    }
    // On a touch screen, a drag scrolls the page until the reader zooms in.
    const allowPan = () => (this.named("pan").active = true);
    if (!matchMedia("(pointer: coarse)").matches) allowPan();
    document.getElementById("zoom-in").onclick = () => (allowPan(), this.zoom(0.6));
    document.getElementById("zoom-out").onclick = () => this.zoom(1 / 0.6);
    document.getElementById("zoom-all").onclick = () => this.frame([[0, 0], facts.map.size]);
    this.model.x_range.change.connect(() => {
      clearTimeout(this.settling);
      this.settling = setTimeout(() => this.view() !== this.drawnFor && this.drawFlows(), 80);
    });
    new ResizeObserver(
      () => this.box.clientWidth !== this.framedFor && this.framed && this.frame(this.framed),
    ).observe(this.box);
  }

  view() {
    const { x_range: x, y_range: y } = this.model;
    return [x.start, x.end, y.start, y.end].join();
  }

  // Show some points, at one scale across and up.
  frame(points, margin = 1) {
    const [low, high] = [Math.min, Math.max].map((pick) =>
      [0, 1].map((axis) => pick(...points.map((point) => point[axis]))),
    );
    const sides = [this.box.clientWidth || 1, this.box.clientHeight || 1];
    const unit =
      margin * Math.max((high[0] - low[0]) / sides[0], (high[1] - low[1]) / sides[1], 0.02);
    const [x, y] = sides.map((side, axis) =>
      [-1, 1].map((sign) => (low[axis] + high[axis] + sign * side * unit) / 2),
    );
    this.model.x_range.setv({ start: x[0], end: x[1] });
    this.model.y_range.setv({ start: y[0], end: y[1] });
    this.framed =
      margin === 1
        ? points
        : [
            [x[0], y[0]],
            [x[1], y[1]],
          ];
    this.framedFor = this.box.clientWidth;
    this.drawFlows();
  }

  zoom(factor) {
    const { x_range: x, y_range: y } = this.model;
    const half = [(x.end - x.start) / 2, (y.end - y.start) / 2];
    const isPlaced = this.placed.includes(state.region);
    const middle =
      isPlaced && factor < 1 ? this.points[state.region] : [x.start + half[0], y.start + half[1]];
    this.frame(
      [-1, 1].map((sign) => middle.map((value, axis) => value + sign * half[axis])),
      factor,
    );
  }

  show() {
    const { region, count } = state;
    const { origin, destination, flow } = arrays;
    const [net, people] = [byRegion("net"), byRegion("population")];
    this.values = regions.map((each) => (people ? (1000 * net[each]) / people[each] : net[each]));
    this.isShaded = this.placed.some((each) => !Number.isNaN(this.values[each]));
    if (this.shadedFor !== viewOf()) {
      const outlined = this.placed.filter((each) => this.shapes.has(each));
      this.put(
        "areas",
        outlined.map((each) => ({ ...this.shapes.get(each), ...this.about(each) })),
      );
      this.shadedFor = viewOf();
    }
    this.put("chosen", this.shapes.has(region) ? [this.shapes.get(region)] : []);
    const placed = new Set(this.placed);
    this.drawn = largest(
      flowsOf().filter((at) => placed.has(origin[at]) && placed.has(destination[at])),
      count,
    );
    const whole =
      region === null
        ? sum(byRegion("known_outflow"))
        : byRegion("known_outflow")[region] + byRegion("known_inflow")[region];
    const share = percent(sum(this.drawn.map((at) => flow[at])) / whole);
    const scope = region === null ? "" : ` from and to ${names[region]}`;
    const which = this.drawn.length > 1 ? `The ${this.drawn.length} largest flows` : "The one flow";
    const lack =
      region === null || placed.has(region)
        ? `There are no flows${scope} to draw.`
        : `${names[region]} has no place on the map.`;
    fill(
      "#map .about",
      this.drawn.length
        ? `${which}${scope}, with ${share} of ${region === null ? "all" : "its"} migrants.`
        : lack,
    );
    if (this.framedRegion === region) this.drawFlows();
    else this.frame(...this.focus());
    this.framedRegion = region;
  }

  about(region) {
    const rate = arrays.population ? ` (${plus(this.values[region])} per 1,000)` : "";
    return {
      region,
      colour: this.isShaded ? shadeOf(this.values[region]) : colours.EVEN,
      title: names[region],
      detail: `Arrived ${totalOf("inflow", region)}; left ${totalOf("outflow", region)}; net ${signed(byRegion("net")[region])}${rate}`,
    };
  }

  // The whole map; or, if most of a region's flows are short, the area of three quarters of them.
  focus() {
    const ends = (at) => [this.points[arrays.origin[at]], this.points[arrays.destination[at]]];
    const byLength = [...this.drawn].sort((a, b) => distance(...ends(a)) - distance(...ends(b)));
    const carrying = (share) => {
      let left = share * sum(byLength.map((at) => arrays.flow[at]));
      return byLength.filter((at) => (left -= arrays.flow[at]) + arrays.flow[at] > 0);
    };
    const isShort = () =>
      distance(...ends(carrying(0.5).at(-1))) < SHORT_ARROW * Math.max(...facts.map.size);
    return state.region !== null && byLength.length && isShort()
      ? [carrying(0.75).flatMap(ends), 1.6]
      : [[[0, 0], facts.map.size]];
  }

  drawFlows() {
    if (!this.values) return;
    const { origin, destination, flow } = arrays;
    const { x_range: x, y_range: y } = this.model;
    const sides = [this.box.clientWidth, this.box.clientHeight];
    const unit = (x.end - x.start) / sides[0];
    const pixels = (region) => [
      (this.points[region][0] - x.start) / unit,
      (this.points[region][1] - y.start) / unit,
    ];
    const inMap = ([across, up]) => ({ x: x.start + across * unit, y: y.start + up * unit });
    const isSeen = (point) => point.every((value, axis) => value >= 0 && value <= sides[axis]);
    const seen = this.placed.filter((each) => isSeen(pixels(each)));
    // A flow to beyond the edge ends there, so that its head and its name can be seen.
    const endOf = (region) => {
      const [point, start] = [pixels(region), pixels(state.region ?? region)];
      if (isSeen(point) || !isSeen(start)) return point;
      const reach = point.map((value, axis) =>
        Math.abs(
          ((value > start[axis] ? sides[axis] - 10 : 10) - start[axis]) / (value - start[axis]),
        ),
      );
      return point.map((value, axis) => start[axis] + Math.min(...reach) * (value - start[axis]));
    };

    const hasOutlines = this.placed.some((each) => this.shapes.has(each));
    const spacing = Math.sqrt((sides[0] * sides[1]) / (seen.length || 1));
    const size = hasOutlines ? 7 : Math.max(3, Math.min(spacing / 2.6, 26, sides[0] / 24));
    for (const name of ["area outlines", "disc outlines"])
      this.named(name).glyph.line_width = { value: seen.length < 400 ? 0.7 : 0.2 };
    const isSmall = (each) =>
      !this.shapes.has(each) || (regions.length < 400 && this.shapes.get(each).span < 4 * unit);
    this.put(
      "discs",
      seen.filter(isSmall).map((each) => ({ ...inMap(pixels(each)), ...this.about(each), size })),
    );

    const pairs = this.drawn.map((at) => [origin[at], destination[at]]);
    const meeting = new Map();
    for (const region of pairs.flat()) meeting.set(region, (meeting.get(region) ?? 0) + 1);
    const gapAt = (region) => Math.max(size / 2 + 1, 5) + Math.min(1.7 * meeting.get(region), 20);
    const lengths = pairs
      .slice(0, 5)
      .map((pair) => distance(...pair.map(endOf)))
      .sort((a, b) => a - b);
    const widest = Math.max(
      5,
      Math.min(lengths[lengths.length >> 1] / 7, Math.max(...sides) / 70 + 1, 15),
    );
    const most = flow[this.drawn[0]];
    const inked = [];
    const arrows = this.drawn.map((at, rank) => {
      const width = Math.max((widest * flow[at]) / most, 0.7);
      const bends = pairs.length <= 20 ? BENDS : BENDS.slice(0, 1);
      const offers = bends.map((bend) =>
        arrow(...pairs[rank].map(endOf), width, { gaps: pairs[rank].map(gapAt), bend }),
      );
      const others = [...meeting.keys()].filter((each) => !pairs[rank].includes(each)).map(endOf);
      const outline =
        clearest(
          offers.filter((each) => each.every(isSeen)),
          inked,
          others,
          size / 2,
        ) ?? offers[0];
      inked.push(...outline.map((point) => [...point, width]));
      const [xs, ys] = ["x", "y"].map((axis) => outline.map((point) => inMap(point)[axis]));
      return {
        x: xs,
        y: ys,
        colour: colourOf(at),
        edge: width > 3 ? 0.5 : 0,
        title: flowName(at),
        detail: amount(flow[at]),
      };
    });
    this.put("arrows", arrows);
    this.put("ends", size < 12 ? [...meeting.keys()].map((each) => inMap(endOf(each))) : []);

    const named = new Set([
      state.region,
      ...meeting.keys(),
      ...(seen.length <= Math.min(FEW, sides[0] / 30) ? seen : []),
    ]);
    const places = [...named]
      .filter((each) => each !== null && isSeen(endOf(each)))
      .map((each) => {
        const name = names[each].replace(` (${labels[each]})`, "");
        return [
          isSeen(pixels(each)) ? name : `${name} ${pointer(endOf(each), pixels(each))}`,
          endOf(each),
        ];
      });
    this.put(
      "names",
      this.nameBoxes(places, inked, sides, size / 2 + 3).map((box) => ({
        ...inMap(box.middle),
        text: box.text,
      })),
    );

    const ways =
      state.region === null
        ? []
        : [
            swatch(`From ${names[state.region]}`, colours.LEAVING),
            swatch(`To ${names[state.region]}`, colours.ARRIVING),
          ];
    const shades = this.isShaded
      ? [shadeKey(this.placed.some((each) => Number.isNaN(this.values[each])))]
      : [];
    fill(
      "#map .keys",
      ...(pairs.length ? [arrowKey(most, widest), element("div", {}, ...ways)] : []),
      ...shades,
    );
    this.drawnFor = this.view();
  }

  // Put each name on the side of its point where it covers least, or leave it out.
  nameBoxes(places, inked, sides, clear) {
    const taken = [];
    for (const [text, point] of places) {
      const half = [this.ruler.measureText(text).width / 2 + 2, 8];
      const offers = [
        [0, -1],
        [0, 1],
        [1, 0],
        [-1, 0],
        [1, -1],
        [-1, -1],
        [1, 1],
        [-1, 1],
      ].map((side, rank) => {
        const middle = point.map(
          (value, axis) =>
            value + side[axis] * (half[axis] + clear / (side[0] ** 2 + side[1] ** 2)),
        );
        const covers = (other, size = [0, 0]) =>
          middle.every((value, axis) => Math.abs(value - other[axis]) < half[axis] + size[axis]);
        const fits = middle.every(
          (value, axis) => value > half[axis] && value < sides[axis] - half[axis],
        );
        const isFree = fits && !taken.some((box) => covers(box.middle, box.half));
        const cost =
          rank +
          sum(inked.filter((each) => covers(each)).map(([, , width]) => width)) +
          60 * places.filter(([, other]) => covers(other, [2, 2])).length;
        return { text, middle, half, cost, isFree };
      });
      taken.push(
        ...offers
          .filter((each) => each.isFree)
          .sort((a, b) => a.cost - b.cost)
          .slice(0, 1),
      );
    }
    return taken;
  }
}
