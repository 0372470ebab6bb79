// Sorts the report's tables, and draws its map. Users' text only ever goes into textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

// Tables

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const rising = heading.getAttribute("aria-sort") === "descending";
  const isText = heading.classList.contains("text");
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const compare = isText
    ? (a, b) => text(a).localeCompare(text(b), undefined, { numeric: true })
    : (a, b) => parseFloat(text(a)) - parseFloat(text(b));
  const rows = [...body.rows];
  const filled = rows.filter((row) => text(row).trim()).sort((a, b) => (rising ? 1 : -1) * compare(a, b));
  body.append(...filled, ...rows.filter((row) => !text(row).trim()));
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll("th")) heading.onclick = () => sortBy(heading);

// The map, in the units of its viewBox

const FRAME = { left: 56, top: 8, right: 1172, bottom: 696 };
const SHAPES = [
  "M-4,0a4,4 0 1 0 8,0a4,4 0 1 0 -8,0",
  "M0,-4.5L4.5,4H-4.5Z",
  "M-3.5,-3.5h7v7h-7Z",
  "M0,-5L5,0L0,5L-5,0Z",
  "M0,4.5L4.5,-4H-4.5Z",
  "M-1.5,-4.5h3v3h3v3h-3v3h-3v-3h-3v-3h3Z",
  "M0,-2l2.5,-2.5l2,2l-2.5,2.5l2.5,2.5l-2,2l-2.5,-2.5l-2.5,2.5l-2,-2l2.5,-2.5l-2.5,-2.5l2,-2Z",
  "M-4.5,0L4,-4.5V4.5Z",
  "M4.5,0L-4,-4.5V4.5Z",
  "M0,-5.5L1.3,-1.8H5.2L2.1,0.7L3.2,4.4L0,2.2L-3.2,4.4L-2.1,0.7L-5.2,-1.8H-1.3Z",
];
const MARKER = 5; // its radius
const ANGLES = [0, 180, 270, 90, 315, 225, 45, 135, 340, 200, 20, 160, 292, 248, 68, 112];
const NEAR = [2, 9, 17, 26, 36, 48]; // from a marker to its label. At the first there is no leader.
const FAR = [...NEAR, 64, 84, 110, 140]; // on a small map, which should name every point
const POINTS_OF_A_SMALL_MAP = 50;
const MOST_LABELS = 150;
let view = null; // the centre and the pixels for a unit, once the reader has zoomed

function add(parent, tag, attributes, text) {
  const element = document.createElementNS(byId("map").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  parent.append(element);
  return element;
}

function addMarker(parent, layer, x, y) {
  const fill = layer.supplementary ? "white" : layer.colour;
  return add(parent, "path", { d: SHAPES[layer.shape], transform: `translate(${x},${y})`, fill, stroke: layer.colour });
}

function shownPoints(across, up) {
  return data.layers
    .filter((layer) => layer.box.checked)
    .flatMap((layer) =>
      layer.points.map((point) => {
        const turned = point.regions[`${up},${across}`]?.map(([x, y]) => [y, x]);
        const region = point.regions[`${across},${up}`] ?? turned ?? [];
        return { layer, label: point.label, short: point.short, mass: point.mass, xy: [point.at[across], point.at[up] ?? 0], region };
      }),
    );
}

// Equal units on both axes, with room for labels.
function viewOfAll(points) {
  const corners = [[0, 0], ...points.flatMap((point) => [point.xy, ...point.region])];
  const [[left, right], [bottom, top]] = [0, 1].map((side) =>
    corners.reduce(([low, high], xy) => [Math.min(low, xy[side]), Math.max(high, xy[side])], [0, 0]),
  );
  const scale = Math.min(
    (FRAME.right - FRAME.left - 160) / (right - left || 1e-9),
    (FRAME.bottom - FRAME.top - 80) / (top - bottom || 1e-9),
  );
  return { x: (left + right) / 2, y: (bottom + top) / 2, scale: points.length ? scale : 300 };
}

const middle = [(FRAME.left + FRAME.right) / 2, (FRAME.top + FRAME.bottom) / 2];
const toPixels = (at, [x, y]) => [middle[0] + (x - at.x) * at.scale, middle[1] - (y - at.y) * at.scale];
const toUnits = (at, [x, y]) => [at.x + (x - middle[0]) / at.scale, at.y - (y - middle[1]) / at.scale];
const boxRound = ([x, y], width, height = width) => ({ left: x - width, top: y - height, right: x + width, bottom: y + height });
const overlap = (a, b) => a.left < b.right && a.right > b.left && a.top < b.bottom && a.bottom > b.top;
const isInside = (a, b) => a.left >= b.left && a.right <= b.right && a.top >= b.top && a.bottom <= b.bottom;

function drawFrame(map, at, across, up) {
  const { left, top, right, bottom } = FRAME;
  add(map, "rect", { x: left, y: top, width: right - left, height: bottom - top, fill: "none", stroke: "#888" });
  const [low, high] = [toUnits(at, [left, bottom]), toUnits(at, [right, top])];
  const rough = 110 / at.scale;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((times) => times * decade >= 0.7 * rough);
  for (const side of data.axes.length > 1 ? [0, 1] : [0]) {
    for (let tick = Math.ceil(low[side] / step); tick * step <= high[side]; tick++) {
      const [x, y] = toPixels(at, [tick * step, tick * step]);
      add(map, "path", { d: side ? `M${left},${y}H${right}` : `M${x},${top}V${bottom}`, stroke: tick ? "#f1f1f1" : "#bbb" });
      const place = side ? { x: left - 5, y: y + 4, "text-anchor": "end" } : { x, y: bottom + 15, "text-anchor": "middle" };
      add(map, "text", { ...place, fill: "#555", "font-size": 11 }, +(tick * step).toPrecision(6));
    }
  }
  add(map, "text", { x: middle[0], y: bottom + 36, "text-anchor": "middle", "font-size": 14 }, data.axes[across]);
  const upright = { transform: `translate(13,${middle[1]}) rotate(-90)`, "text-anchor": "middle", "font-size": 14 };
  add(map, "text", upright, data.axes[up] ?? "");
}

// The nearest spot where the label covers no obstacle, and its leader crosses no label.
function findSpot([x, y], width, distances, obstacles, labels) {
  const near = obstacles.filter((box) => overlap(box, boxRound([x, y], width + distances.at(-1) + 20, distances.at(-1) + 30)));
  const clamp = (value) => Math.max(-1, Math.min(1, 3 * value));
  for (const distance of distances) {
    for (const angle of ANGLES) {
      const [dx, dy] = [Math.cos((angle * Math.PI) / 180), Math.sin((angle * Math.PI) / 180)];
      const along = (length) => [x + dx * length, y + dy * length];
      const end = along(MARKER + distance);
      const centre = [end[0] + (clamp(dx) * width) / 2, end[1] + clamp(dy) * 7];
      const box = boxRound(centre, width / 2, 7);
      if (!isInside(box, FRAME) || near.some((other) => overlap(box, other))) continue;
      const leader = [];
      for (let length = 3; length <= distance; length += 3) leader.push(boxRound(along(MARKER + length), 1));
      if (leader.some((step) => labels.some((other) => overlap(step, other)))) continue;
      return { centre, box, leader, line: `M${along(MARKER)}L${end}` };
    }
  }
  return null;
}

// The points that contribute most go first. A label lies on the edges of regions only if it has no other room near.
// Gives the number that have no label.
function drawLabels(map, points, obstacles, edges) {
  const distances = points.length <= POINTS_OF_A_SMALL_MAP ? FAR : NEAR;
  const inertia = (point) => point.mass * (point.xy[0] ** 2 + point.xy[1] ** 2);
  const labels = [];
  for (const point of [...points].sort((a, b) => inertia(b) - inertia(a)).slice(0, MOST_LABELS)) {
    const { colour, supplementary } = point.layer;
    const style = `fill: color-mix(in srgb, ${colour} 72%, black); font-style: ${supplementary ? "italic" : "normal"}`;
    const text = add(map, "text", { class: "label", "text-anchor": "middle", style }, point.short);
    const width = text.getComputedTextLength() + 3;
    const spot =
      findSpot(point.pixels, width, NEAR, obstacles.concat(edges), labels) ?? findSpot(point.pixels, width, distances, obstacles, labels);
    if (!spot) {
      text.remove();
      continue;
    }
    text.setAttribute("x", spot.centre[0]);
    text.setAttribute("y", spot.centre[1] + 4);
    if (spot.leader.length) add(map, "path", { d: spot.line, stroke: colour, "stroke-width": 0.6 });
    labels.push(spot.box);
    obstacles.push(spot.box, ...spot.leader);
  }
  return points.length - labels.length;
}

function draw() {
  const map = byId("map");
  const [across, up] = [+byId("across").value, data.axes.length > 1 ? +byId("up").value : -1];
  const all = shownPoints(across, up);
  const at = view ?? viewOfAll(all);
  map.replaceChildren();
  drawFrame(map, at, across, up);
  for (const point of all) point.pixels = toPixels(at, point.xy);
  const points = all.filter((point) => isInside(boxRound(point.pixels, 0), FRAME));
  const obstacles = points.map((point) => boxRound(point.pixels, MARKER));
  const edges = [];
  const { left, top, right, bottom } = FRAME;
  const [width, height] = [right - left, bottom - top];
  const clipped = add(map, "svg", { x: left, y: top, width, height, viewBox: [left, top, width, height].join(" ") });
  for (const { layer, region } of points.filter((point) => point.region.length)) {
    const corners = region.map((xy) => toPixels(at, xy));
    const look = { fill: layer.colour, "fill-opacity": 0.07, stroke: layer.colour, "stroke-width": 0.8 };
    add(clipped, "polygon", { class: "region", points: corners.join(" "), ...look });
    edges.push(...corners.map((corner) => boxRound(corner, 1)));
  }
  for (const point of points) {
    const marker = addMarker(map, point.layer, ...point.pixels);
    marker.classList.add("point");
    add(marker, "title", {}, `${point.label}\n${point.xy.map((x) => x.toFixed(3)).join(", ")}\nmass ${point.mass.toPrecision(2)}`);
  }
  const unnamed = drawLabels(map, points, obstacles, edges);
  const crowding = unnamed ? [`No room for ${unnamed} of the labels. Zoom in, or show fewer variables.`] : [];
  byId("remarks").textContent = [...crowding, ...data.remarks].join(" ");
  listenForZoom(map, at);
}

function listenForZoom(map, at) {
  const pixels = (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    return [x, y];
  };
  map.ondblclick = drawAll;
  map.onpointerdown = (down) => {
    const from = pixels(down);
    const outline = add(map, "path", { fill: "#0001", stroke: "#888" });
    window.onpointermove = (move) => outline.setAttribute("d", `M${from}H${pixels(move)[0]}V${pixels(move)[1]}H${from[0]}Z`);
    window.onpointerup = (up) => {
      window.onpointermove = window.onpointerup = null;
      outline.remove();
      const to = pixels(up);
      const [width, height] = [Math.abs(to[0] - from[0]), Math.abs(to[1] - from[1])];
      if (width + height < 12) return;
      const [x, y] = toUnits(at, [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2]);
      view = { x, y, scale: at.scale * Math.min((FRAME.right - FRAME.left) / width, (FRAME.bottom - FRAME.top) / height) };
      draw();
    };
  };
}

function drawAll() {
  view = null;
  draw();
}

function addControls() {
  ["across", "up"].forEach((id, side) => {
    byId(id).append(...data.axes.map((_, axis) => new Option(`axis ${axis + 1}`, axis, false, axis === data.plane[side])));
    byId(id).onchange = drawAll;
  });
  byId("up").parentNode.hidden = data.axes.length === 1;
  for (const layer of data.layers) {
    const label = byId("layers").appendChild(document.createElement("label"));
    layer.box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true, onchange: drawAll });
    label.append(layer.box);
    addMarker(add(label, "svg", { width: 14, height: 12 }), layer, 7, 7);
    label.append(layer.title === layer.name ? ` ${layer.name}` : ` ${layer.title} (${layer.name})`);
  }
  for (const id of ["all", "none"]) {
    byId(id).onclick = () => {
      for (const layer of data.layers) layer.box.checked = id === "all";
      drawAll();
    };
  }
}

if (data) {
  addControls();
  draw();
} else {
  byId("drawing").hidden = true;
}
