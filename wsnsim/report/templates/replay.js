"use strict";
const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const replay = JSON.parse(one("#data").textContent);
const [map, slider, speed, button] = ["#map", "#slider", "#speed", "#play"].map(one);

// Each shape is a path about the point where the pen stands, for a radius r.
const circle = (r) => `m${-r},0 a${r},${r} 0 1,0 ${2 * r},0 a${r},${r} 0 1,0 ${-2 * r},0`;
const square = (r) => `m${-r},${-r} h${2 * r} v${2 * r} h${-2 * r} z`;
const diamond = (r) => `m0,${-r} l${r},${r} l${-r},${r} l${-r},${-r} z`;
const triangle = (r) => `m${-r},${-r} h${2 * r} l${-r},${2 * r} z`;
const cross = (r) => `m${-r},${-r} l${2 * r},${2 * r} m0,${-2 * r} l${-2 * r},${2 * r}`;
const SHAPES = {
  "sensor": [circle, 1],
  "head": [square, 1.3],
  "sink": [diamond, 2],
  "down": [circle, 1],
  "arrived": [circle, 0.55],
  "faded": [triangle, 0.75],
  "collided": [cross, 1],
  "receiver down": [square, 0.7],
  "dropped": [circle, 1.9],
  "withheld": [diamond, 2],
};
const RADIUS = Math.max(3, Math.min(13, 90 / Math.sqrt(replay.ids.length)));
const FASTEST_ANIMATED = 5; // steps a second; any faster, moving packets would only flicker

function shape(name, [x, y], radius = RADIUS) {
  const [path, scale] = SHAPES[name];
  return `M${x.toFixed(1)},${y.toFixed(1)} ${path(scale * radius)}`;
}

function add(tag, attributes, parent = map) {
  const element = parent.appendChild(document.createElementNS(map.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// All marks of one outcome are one path, as are its thin lines and its thick ones.
const lines = replay.outcomes.map((name) => ["line", "line estimate"].map((kind) => add("path", { "class": kind, "data-line": name })));
const marks = replay.outcomes.map((name) => add("path", { "data-mark": name }));
const nodes = replay.ids.map((id, node) => {
  const element = add("path", {});
  add("title", {}, element).textContent = id;
  const [x, y] = replay.places[node];
  if (replay.ids.length <= 30) add("text", { x: x + 18, y: y - 18 }).textContent = id;
  return element;
});
const [width, height] = [0, 1].map((axis) => Math.max(...replay.places.map((place) => place[axis])));
map.setAttribute("viewBox", `-70 -70 ${width + 140} ${height + 140}`);
for (const sign of all(".sign path")) sign.setAttribute("d", shape(sign.dataset.role ?? sign.dataset.mark, [0, 0], 6.5));

// A step's record lists the nodes that changed, so the state at a step is that of all the changes until then.
function toggled(last, part) {
  const chosen = new Set();
  for (const record of replay.records.slice(0, last + 1)) {
    for (const node of record[part]) if (!chosen.delete(node)) chosen.add(node);
  }
  return chosen;
}

function listing(chosen) {
  const ids = [...chosen].sort((a, b) => a - b).map((node) => replay.ids[node]);
  return ids.length && ids.length <= 8 ? `${ids.length} (${ids.join(", ")})` : ids.length;
}

function showStep(index) {
  const step = replay.firstStep + index;
  const down = toggled(index, 3);
  const heads = new Set([...toggled(index, 2)].filter((node) => !down.has(node)));
  nodes.forEach((element, node) => {
    const role = node === replay.sink ? "sink" : down.has(node) ? "down" : heads.has(node) ? "head" : "sensor";
    if (element.dataset.role === role) return;
    element.dataset.role = role;
    element.setAttribute("d", shape(role, replay.places[node]));
  });
  slider.value = step;
  one("#clock").textContent = `Step ${step} of ${replay.steps}, at ${replay.times[index]} s`;
  one("#heads").textContent = listing(heads);
  one("#down").textContent = listing(down);
  for (const cell of all("[data-count]")) cell.textContent = replay.records[index][1][replay.outcomes.indexOf(cell.dataset.count)];
  all("[data-error]").forEach((cell, place) => {
    const error = replay.errors[place][index];
    cell.textContent = error === null ? "diverged" : `${error.toFixed(2)} dB`;
  });
  const [left, bottom, wide, high] = replay.axes.map((share) => 100 * share);
  one("#cursor").style.cssText = `left: ${left + (wide * step) / replay.steps}%; bottom: ${bottom}%; height: ${high}%`;
}

// As progress goes from 0 to 1, a packet that arrives goes all the way, and one that is lost nearly half.
function showPackets(index, progress) {
  const drawn = replay.outcomes.map(() => ({ lines: ["", ""], marks: "" }));
  let mark = 0;
  for (const gap of replay.records[index][0]) {
    mark += gap;
    const outcome = mark % drawn.length;
    const name = replay.outcomes[outcome];
    const [sender, receiver, carriesEstimate] = replay.ways[Math.floor(mark / drawn.length)];
    const [from, to] = [replay.places[sender], replay.places[receiver]];
    const reached = (limit) => from.map((start, axis) => start + Math.min(progress, limit) * (to[axis] - start));
    drawn[outcome].lines[carriesEstimate] += `M${from} L${reached(name === "arrived" ? 1 : 0.4)}`;
    drawn[outcome].marks += shape(name, reached(name === "arrived" ? 0.8 : 0.4));
  }
  drawn.forEach((paths, outcome) => {
    marks[outcome].setAttribute("d", paths.marks);
    lines[outcome].forEach((line, kind) => line.setAttribute("d", paths.lines[kind]));
  });
}

let position = 0; // in steps from the first; its fraction is how far the packets have come
let request = null; // for the next picture, while playing

function show() {
  const index = Math.floor(position);
  const animated = request !== null && speed.value <= FASTEST_ANIMATED;
  showStep(index);
  showPackets(index, animated ? 1.4 * (position - index) : 1);
}

function pauseAt(index) {
  cancelAnimationFrame(request);
  request = null;
  position = Math.max(0, Math.min(Math.floor(index), replay.records.length - 1));
  button.textContent = "Play";
  show();
}

function play(before) {
  request = requestAnimationFrame((now) => {
    // A hidden tab gets no pictures, and should not skip ahead when it is shown again.
    position += (speed.value * Math.min(now - (before ?? now), 250)) / 1000;
    if (position >= replay.records.length) return pauseAt(position);
    show();
    play(now);
  });
}

button.onclick = () => {
  if (request !== null) return pauseAt(position);
  if (position >= replay.records.length - 1) position = 0;
  button.textContent = "Pause";
  play();
};
slider.oninput = () => pauseAt(slider.value - replay.firstStep);
window.onhashchange = () => pauseAt((Number(location.hash.slice(1)) || 0) - replay.firstStep);
window.onhashchange();
