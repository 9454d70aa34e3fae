// The map: its shapes, their colours, the zoom, and choosing a place by pointer or keyboard.

import { byId, show, svg } from "report/dom.js";
import { choose, classOf, gridOf, groups, layers, regions, shapeRegions } from "report/fit.js";
import { state, update, watch } from "report/state.js";
import { hideTooltip, showTooltip } from "report/tooltip.js";
import { readJson, run } from "report/unpack.js";

const OUTSIDE_RUN = "#fbfbfa";
const PHONE_WIDTH = 600;
// In the boundaries' units, of which the country is about 50,000 wide.
const LABELLED_WIDTH = 2300;
const EVERYWHERE = "M-99999 -99999H199999V199999H-99999z";
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const map = byId("map");
const outline = ({ rings }) => rings.map(([x, y, ...steps]) => `M${x} ${y}l0 0 ${steps.join(" ")}z`).join("");

function paint(shapes) {
  const { column, colours } = layers[state.layer];
  const grid = gridOf(state.layer);
  for (const shape of shapes) {
    const value = grid.value(column, shape.location, state.date);
    // One hatched ground shows through, which draws much faster than a pattern in each county.
    const empty = shape.location === undefined ? OUTSIDE_RUN : "transparent";
    const fill = value === null ? empty : colours[classOf(state.layer, value)];
    if (fill !== shape.fill) shape.node.setAttribute("fill", (shape.fill = fill));
  }
}

function zoom(states, inRun) {
  const alone = states[groups.get(state.group)?.location];
  const boxes = (alone ? [alone] : inRun).map(({ box }) => box);
  const [left, top] = [0, 1].map((side) => Math.min(...boxes.map((box) => box[side])));
  const [right, bottom] = [2, 3].map((side) => Math.max(...boxes.map((box) => box[side])));
  const margin = (alone ? 0.05 : 0.008) * Math.max(right - left, bottom - top);
  const [width, height] = [right - left + 2 * margin, bottom - top + 2 * margin];
  map.setAttribute("viewBox", [left - margin, top - margin, width, height].join(" "));
  map.classList.toggle("zoomed", boxes.length === 1);
  byId("veil").setAttribute("d", alone ? EVERYWHERE + outline(alone) : "");
  const pixel = Math.max(width / map.clientWidth, height / map.clientHeight);
  byId("hatch").setAttribute("patternTransform", `rotate(45) scale(${pixel})`);
  byId("state-labels").setAttribute("font-size", 10.5 * pixel);
}

function stateLabels(states) {
  return [...groups.values()].map(({ location, group }) => {
    if (!Object.hasOwn(states, location)) return null;
    const { box, centre } = states[location];
    return box[2] - box[0] > LABELLED_WIDTH && svg("text", { x: centre[0], y: centre[1] }, group);
  });
}

/** The nearest other place in a direction, or with no place chosen, the one in mid-view. */
function neighbour(shapes, [dx, dy]) {
  const from = shapes.find((shape) => shape.location === state.place);
  const view = map.viewBox.baseVal;
  const [x, y] = from?.centre ?? [view.x + view.width / 2, view.y + view.height / 2];
  const cost = ({ centre, location }) => {
    const along = (centre[0] - x) * dx + (centre[1] - y) * dy;
    const across = Math.abs((centre[0] - x) * dy - (centre[1] - y) * dx);
    const excluded = location === undefined || (from && (along <= 0 || location === state.place));
    return excluded ? Infinity : Math.abs(along) + 2 * across;
  };
  const best = shapes.reduce((a, b) => (cost(b) < cost(a) ? b : a));
  return cost(best) < Infinity ? best : null;
}

function listen(shapes, outlineOf) {
  const byNode = new Map(shapes.map((shape) => [shape.node, shape]));
  const hover = (shape, event) => {
    byId("hovered").setAttribute("d", shape ? outlineOf(shape.location) || shape.path : "");
    if (shape) showTooltip(shape, event);
    else hideTooltip();
  };
  map.addEventListener("pointermove", (event) => hover(event.pointerType !== "touch" && byNode.get(event.target), event));
  map.addEventListener("pointerleave", () => hover(null));
  map.addEventListener("click", (event) => {
    const location = byNode.get(event.target)?.location;
    if (location !== undefined) choose(location, map.clientWidth < PHONE_WIDTH);
  });
  map.addEventListener("keydown", (event) => {
    if (event.key === "Escape") update(state.place ? { place: "" } : { group: "" });
    if (!DIRECTIONS[event.key]) return;
    event.preventDefault();
    const next = neighbour(shapes, DIRECTIONS[event.key]);
    if (next) choose(next.location);
  });
}

export async function startMap() {
  const boundaries = await readJson("boundaries");
  const { states } = boundaries;
  const inRun = new Set([...shapeRegions.keys()].map((fips) => fips.slice(0, 2)));
  const statesInRun = [...inRun].map((fips) => states[fips]);
  const shapes = Object.entries(boundaries[run.fit.shapeLevel])
    .filter(([fips]) => inRun.has(fips.slice(0, 2)))
    .map(([fips, shape]) => {
      const path = outline(shape);
      const node = svg("path", { d: path, "data-fips": fips });
      return { name: shape.name, centre: shape.centre, location: shapeRegions.get(fips), path, node };
    });
  const outlineOf = (location) =>
    shapes.filter((shape) => location && regions.size > 1 && shape.location === location).map(({ path }) => path).join("");

  for (const id of ["ground", "borders"]) show(byId(id), svg("path", { d: statesInRun.map(outline).join("") }));
  show(byId("shapes"), shapes.map(({ node }) => node));
  show(byId("state-labels"), stateLabels(states));
  listen(shapes, outlineOf);
  watch(["layer", "date"], () => paint(shapes));
  watch(["group"], () => zoom(states, statesInRun));
  addEventListener("resize", () => zoom(states, statesInRun));
  watch(["place"], () => {
    for (const id of ["halo", "chosen"]) byId(id).setAttribute("d", outlineOf(state.place));
  });
}
