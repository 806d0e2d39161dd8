// The controls, and redrawing the page when one changes.

const drawers = [showTotals, showFlows, showNet, showMatrix, showIndices];
const regionList = document.getElementById("region");
const clearButton = document.getElementById("clear");

function draw() {
  regionList.value = state.region ?? "";
  clearButton.disabled = state.region === null;
  for (const drawer of drawers) drawer();
}

function choose(region) {
  state.region = region;
  draw();
}

function addControls() {
  const order = new Intl.Collator(undefined, { numeric: true });
  const sorted = [...regions].sort((a, b) => order.compare(names[a], names[b]));
  regionList.append(
    new Option("All regions", ""),
    ...sorted.map((each) => new Option(names[each], each)),
  );
  regionList.onchange = () => choose(regionList.value === "" ? null : Number(regionList.value));
  clearButton.onclick = () => {
    choose(null);
    regionList.focus();
  };
  choices.forEach(({ name, options, order }, at) => {
    const list = element(
      "select",
      { id: `choice-${at}` },
      ...order.map((pick) => new Option(options[pick], pick)),
    );
    list.value = state.picks[at];
    list.onchange = () => {
      state.picks[at] = Number(list.value);
      draw();
    };
    regionList.parentElement.after(element("label", {}, name, list));
  });
  const count = document.getElementById("count");
  count.value = state.count;
  count.onchange = () => {
    state.count = Number(count.value);
    draw();
  };
  // A name's button is replaced when the tables are redrawn, so its section takes the focus.
  document.querySelector("main").addEventListener("click", ({ target }) => {
    if (target.dataset.region === undefined) return;
    const heading = target.closest("section").querySelector("h2");
    choose(Number(target.dataset.region));
    heading.tabIndex = -1;
    heading.focus({ preventScroll: true });
  });
}

async function addCharts() {
  const added = [];
  for (const [name, show] of Object.entries({ ages: showAges, trend: showTrend, fit: showFit })) {
    if (name in facts.charts) {
      const chart = await embedded(name);
      added.push(() => show(chart));
      addEventListener("resize", () => show(chart)); // A narrower axis has fewer labels.
    }
  }
  if ("map" in facts.charts) {
    const map = await FlowMap.make(choose);
    added.push(() => map.show());
  }
  drawers.push(...added);
  for (const drawer of added) drawer();
}

try {
  await unpackAll();
  if (arrays.observed) drawers.push(showMisses);
  addControls();
  draw();
  await addCharts();
  requestAnimationFrame(() => setTimeout(() => (document.body.dataset.ready = performance.now())));
} catch (error) {
  const textContent = `This page could not be drawn (${error.message}). It needs a browser from 2023 or later.`;
  Object.assign(document.getElementById("failure"), { textContent, hidden: false });
  throw error;
}
