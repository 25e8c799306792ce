"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const plot = byId("diagram");
const parameters = data.vary.map(([name]) => name);
const CONFIG = {responsive: true, displaylogo: false, showTips: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]]};
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C"];
const MEAN = 0, HIGH = 1, LOW = 2;
// A multiplier beyond this radius is drawn at it.
const FAR = 2;
// The radius of a mark, in pixels.
const MARK = 4;
let pointedAt = null;

// Plotly reads tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const rounded = (value) => (value === null ? "none" : String(Number(value.toPrecision(7))));
const axis = (name, more) => ({title: {text: plain(name)}, zeroline: false, exponentformat: "power", automargin: true, ...more});

for (const owner of [...data.branches, ...data.points]) owner.columns = new Map(owner.columns);

// A cycle has two envelopes when one axis is a state, and its time average when both are.
function linesOf(owner, x, y) {
  const xs = owner.columns.get(x), ys = owner.columns.get(y);
  if (!xs || !ys) return [];
  if (xs.length === ys.length) return [[xs[MEAN], ys[MEAN]]];
  return [HIGH, LOW].map((side) => [xs[side] ?? xs[MEAN], ys[side] ?? ys[MEAN]]);
}

function branchTraces(x, y) {
  const traces = [], named = new Set();
  for (const branch of data.branches) {
    for (const [xs, ys] of linesOf(branch, x, y)) {
      for (const part of branch.parts) {
        traces.push({
          x: xs.slice(part.from, part.to), y: ys.slice(part.from, part.to), mode: "lines", hoverinfo: "none",
          line: {color: part.colour, dash: part.dash, width: 2, simplify: false},
          name: plain(part.name), legendgroup: part.name, showlegend: !named.has(part.name),
          meta: {branch: data.branches.indexOf(branch), from: part.from, name: part.name},
        });
        named.add(part.name);
      }
    }
  }
  return traces;
}

function pointTraces(x, y) {
  return data.points.map((point, index) => {
    const places = linesOf(point, x, y);
    return {
      x: places.map(([xs]) => xs[0]), y: places.map(([, ys]) => ys[0]), text: [plain(point.label)],
      mode: "markers+text", textposition: "top center", hoverinfo: "none", showlegend: false, cliponaxis: false,
      marker: {size: 2 * MARK, color: point.isHollow ? "white" : "black", line: {color: "black", width: 1}},
      meta: {point: index},
    };
  });
}

// The position of each varied parameter among the axes, if all of them are axes.
function parameterAxes() {
  const found = parameters.map((name) => [byId("x").value, byId("y").value].indexOf(name));
  return found.includes(-1) ? null : found;
}

function regionTraces() {
  const order = parameterAxes();
  if (!order || parameters.length < 2) return [];
  const look = {hoverinfo: "skip", showlegend: false};
  const areas = data.regimes.map((regime) => {
    // A hole is joined to the outer ring by a way there and back, which has no width.
    const corners = regime.outline.flatMap((ring) => [...ring, regime.outline[0][0]]);
    const [x, y] = order.map((k) => corners.map((corner) => corner[k]));
    return {x, y, mode: "none", fill: "toself", fillcolor: regime.colour, ...look};
  });
  const [x, y] = order.map((k) => data.regimes.map((regime) => regime.sample[k]));
  const text = data.regimes.map((regime) => regime.number);
  return [...areas, {x, y, text, mode: "text", textfont: {size: 15, color: "#555"}, ...look}];
}

// Limits that let a period or an equilibrium on its way to infinity leave the picture.
function withoutRunaways(traces, across, up) {
  const steps = [], kept = [];
  for (const trace of traces) {
    const heights = trace[up];
    const isKept = "point" in trace.meta || data.branches[trace.meta.branch].columns.get(byId(up).value).length > 1;
    heights.forEach((height, k) => {
      if (height === null) return;
      if (isKept) kept.push(height);
      else if (k) steps.push([height, Math.abs(trace[across][k] - trace[across][k - 1])]);
    });
  }
  steps.sort((a, b) => a[0] - b[0]);
  const total = steps.reduce((sum, step) => sum + step[1], 0);
  let passed = 0;
  for (const [height, width] of steps) {
    if (passed + width >= 0.02 * total && passed <= 0.98 * total) kept.push(height);
    passed += width;
  }
  if (!(total > 0)) return undefined;
  const low = kept.reduce((a, b) => Math.min(a, b)), high = kept.reduce((a, b) => Math.max(a, b)), span = high - low;
  const least = Math.min(steps[0][0], low), most = Math.max(steps.at(-1)[0], high);
  if (!(span > 0 && 3 * span < most - least)) return undefined;
  return [Math.max(least, low - span / 2) - span / 20, Math.min(most, high + span / 2) + span / 20];
}

function draw() {
  const x = byId("x").value, y = byId("y").value, traces = [...branchTraces(x, y), ...pointTraces(x, y)];
  const layout = {margin: {t: 30, r: 10}, hovermode: "closest", hoverdistance: 12, legend: {orientation: "h", y: -0.13}};
  for (const [own, other] of [["x", "y"], ["y", "x"]]) {
    const isLog = byId(`log-${own}`).checked, name = byId(own).value;
    const mayRunAway = !isLog && !parameters.includes(name) && parameters.includes(byId(other).value);
    const range = mayRunAway ? withoutRunaways(traces, other, own) : undefined;
    layout[`${own}axis`] = axis(name, {type: isLog ? "log" : "linear", range});
  }
  return Plotly.react(plot, [...regionTraces(), ...traces], layout, CONFIG);
}

function showPanel(id, traces, layout) {
  byId(id).style.visibility = traces.length ? "visible" : "hidden";
  const look = {margin: {t: 10, r: 10, b: 40, l: 50}, ...layout};
  if (traces.length) Plotly.react(id, traces, look, {...CONFIG, displayModeBar: false});
}

function showOrbit(orbit) {
  const [time, ...columns] = orbit ?? [];
  const traces = columns.map((y, k) => ({x: time, y, mode: "lines", name: plain(data.states[k]), line: {color: COLOURS[k]}}));
  showPanel("orbit", traces, {xaxis: axis("time"), yaxis: axis("orbit"), showlegend: true});
}

function showSpectrum([real, imaginary], isCycle) {
  const radii = real.map((value) => Math.min(Math.exp(value), FAR));
  const x = isCycle ? radii.map((radius, k) => radius * Math.cos(imaginary[k])) : real;
  const y = isCycle ? radii.map((radius, k) => radius * Math.sin(imaginary[k])) : imaginary;
  const marker = {size: 8, color: real.map((value) => COLOURS[value > 0 ? 1 : 0])};
  const circle = {type: "circle", x0: -1, x1: 1, y0: -1, y1: 1, line: {color: "#888", width: 1}};
  showPanel("spectrum", real.length ? [{x, y, mode: "markers", marker}] : [], {
    xaxis: axis(`${isCycle ? "multipliers" : "eigenvalues"}, real part`, {zeroline: true, rangemode: "tozero"}),
    yaxis: axis("imaginary part", isCycle ? {scaleanchor: "x"} : {}),
    shapes: isCycle ? [circle] : [],
  });
}

function showSolution(owner, row, text) {
  byId("about").textContent = text;
  showOrbit(owner.orbits[row]);
  showSpectrum(owner.spectra[row], owner.isCycle);
}

// A special point lies on a line, and would otherwise be hard to point at.
function markNear({x, y, xaxis, yaxis}) {
  const gap = (trace, k) => Math.hypot(xaxis.d2p(trace.x[k]) - xaxis.d2p(x), yaxis.d2p(trace.y[k]) - yaxis.d2p(y));
  return plot.data.find((trace) => trace.meta && "point" in trace.meta && trace.x.some((_, k) => gap(trace, k) < MARK));
}

function onHover({points: [hovered]}) {
  const meta = (pointedAt = ("point" in hovered.data.meta ? hovered.data : markNear(hovered) ?? hovered.data).meta);
  if ("point" in meta) return showSolution(data.points[meta.point], 0, data.points[meta.point].text);
  const branch = data.branches[meta.branch], row = Math.round((meta.from + hovered.pointNumber) / branch.pieces);
  const values = [...branch.columns].map(([name, lines]) => {
    const [mean, high, low] = lines.map((line) => rounded(line[row * branch.pieces]));
    return `${name} = ${lines.length > 1 ? `${low} to ${high}` : mean}`;
  });
  showSolution(branch, row, `${branch.label}, ${meta.name}: ${values.join(", ")}`);
}

function holds(regime, place) {
  if (!regime.outline.length) return regime.range[0][0] <= place[0] && place[0] <= regime.range[0][1];
  let isInside = false;
  for (const ring of regime.outline) {
    for (let k = 1; k < ring.length; k++) {
      const [ax, ay] = ring[k - 1], [bx, by] = ring[k];
      if (ay > place[1] !== by > place[1] && place[0] < ax + ((bx - ax) * (place[1] - ay)) / (by - ay)) isInside = !isInside;
    }
  }
  return isInside;
}

function onMove(event) {
  const order = parameterAxes();
  if (pointedAt || !order) return;
  const box = plot.querySelector(".nsewdrag").getBoundingClientRect();
  const shares = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
  const place = order.map((k) => {
    const {range: [low, high], type} = plot.layout[["xaxis", "yaxis"][k]], value = low + shares[k] * (high - low);
    return type === "log" ? 10 ** value : value;
  });
  const regime = shares.every((share) => share >= 0 && share <= 1) && data.regimes.find((one) => holds(one, place));
  if (regime) showSolution({orbits: [], spectra: [[[], []]]}, 0, regime.text);
}

for (const own of ["x", "y"]) {
  byId(own).append(...data.names.map((name) => new Option(name, name, false, name === data[own])));
  byId(`log-${own}`).checked = data.log.includes(own);
  byId(own).onchange = byId(`log-${own}`).onchange = draw;
}
for (const note of data.notes) {
  byId("notes").append(Object.assign(document.createElement("li"), {textContent: note}));
}
draw().then(() => {
  plot.on("plotly_hover", onHover);
  // Plotly may tell of leaving a point only after the pointer's last move.
  plot.on("plotly_unhover", ({event}) => { pointedAt = null; onMove(event); });
  plot.addEventListener("mousemove", onMove);
});
