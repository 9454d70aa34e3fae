// The map: its shapes, their colours, the zoom, and choosing a place by pointer or keyboard.

import { byId, show, svg } from "report/dom.js";
import * as fit from "report/fit.js";
import { paintPixels } from "report/raster.js";
import { state, update, watch } from "report/state.js";
import { hideTooltip, showTooltip } from "report/tooltip.js";
import { readJson } from "report/unpack.js";

const OUTSIDE_RUN = "#fbfbfa";
const NO_ESTIMATE = "#e9e9e6";
const PHONE_WIDTH = 600;
// In the boundaries' units, of which a whole map is about 50,000 wide.
const LABELLED_WIDTH = 2300;
const EVERYWHERE = "M-99999 -99999H199999V199999H-99999z";
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const map = byId("map");
const outline = ({ rings }) => rings.map(([x, y, ...steps]) => `M${x} ${y}l0 0 ${steps.join(" ")}z`).join("");
const joined = (shapes) => shapes.map(({ path }) => path).join("");
const inRun = (shape) => shape.location !== undefined || shape.group !== undefined;

function paint(shapes) {
  const { column, colours } = fit.layers[state.layer];
  const valueOf = fit.gridOf(state.layer).onDay(column, state.date);
  const quickly = state.playing || state.sliding;
  const fills = shapes.map((shape) => {
    const value = shape.group === undefined ? valueOf(shape.location) : fit.groupMean(state.layer, shape.group);
    if (value !== null) return colours[fit.classOf(state.layer, value)];
    // One hatched ground shows through, which draws much faster than a pattern in each county.
    return !inRun(shape) ? OUTSIDE_RUN : quickly ? NO_ESTIMATE : "transparent";
  });
  byId("map-box").classList.toggle("moving", quickly);
  if (quickly) return paintPixels(shapes, fills);
  shapes.forEach((shape, i) => fills[i] === shape.fill || shape.node.setAttribute("fill", (shape.fill = fills[i])));
}

/** The outlines of the group in view: its state's, or else those of its regions. */
function inView(shapes, borders) {
  if (!state.group) return [];
  if (borders.has(state.group)) return [borders.get(state.group)];
  return shapes.filter((shape) => (shape.group ?? fit.regions.get(shape.location)?.group) === state.group);
}

function zoom(alone) {
  const boxes = alone.length ? alone.map(({ box }) => box) : [fit.map.box];
  const [left, top] = [0, 1].map((side) => Math.min(...boxes.map((box) => box[side])));
  const [right, bottom] = [2, 3].map((side) => Math.max(...boxes.map((box) => box[side])));
  const margin = (alone.length ? 0.05 : 0.008) * Math.max(right - left, bottom - top);
  const [width, height] = [right - left + 2 * margin, bottom - top + 2 * margin];
  map.setAttribute("viewBox", [left - margin, top - margin, width, height].join(" "));
  map.classList.toggle("zoomed", alone.length > 0 || fit.map.states === 1 || fit.map.kind === "own");
  byId("veil").setAttribute("d", alone.length ? EVERYWHERE + joined(alone) : "");
  const pixel = Math.max(width / (map.clientWidth || 1), height / (map.clientHeight || 1));
  for (const id of ["hatch", "dots"]) byId(id).setAttribute("patternTransform", `rotate(45) scale(${pixel})`);
  byId("state-labels").setAttribute("font-size", 10.5 * pixel);
}

const stateLabel = ([code, { box, centre }]) => box[2] - box[0] > LABELLED_WIDTH && svg("text", { x: centre[0], y: centre[1] }, code);

/** The nearest other place in a direction, or with no place chosen, the one in mid-view. */
function neighbour(shapes, [dx, dy]) {
  const current = (shape) => (state.place ? shape.location === state.place : shape.group === state.group);
  const from = shapes.find(current);
  const view = map.viewBox.baseVal;
  const [x, y] = from?.centre ?? [view.x + view.width / 2, view.y + view.height / 2];
  const cost = (shape) => {
    const [right, down] = [shape.centre[0] - x, shape.centre[1] - y];
    const [along, across] = [right * dx + down * dy, Math.abs(right * dy - down * dx)];
    const excluded = !inRun(shape) || (from && (along <= 0 || current(shape)));
    return excluded ? Infinity : Math.abs(along) + 2 * across;
  };
  const best = shapes.reduce((a, b) => (cost(b) < cost(a) ? b : a));
  return cost(best) < Infinity ? best : null;
}

function open({ location, group }, closer = false) {
  if (location !== undefined) fit.choose(location, closer);
  else if (fit.groupsInView.has(group)) update({ place: "", group });
  else if (group !== undefined && fit.fittedIn(group).length === 1) fit.choose(fit.fittedIn(group)[0].location);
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
  map.addEventListener("click", (event) => open(byNode.get(event.target) ?? {}, map.clientWidth < PHONE_WIDTH));
  map.addEventListener("keydown", (event) => {
    if (event.key === "Escape") update(state.place ? { place: "" } : { group: "" });
    if (!DIRECTIONS[event.key]) return;
    event.preventDefault();
    open(neighbour(shapes, DIRECTIONS[event.key]) ?? {});
  });
}

export async function startMap() {
  const outlines = await readJson("map");
  const [locations, groups] = [new Map(fit.map.regions), new Map(fit.map.groups)];
  const traced = ({ name, centre, box, rings }) => ({ name, centre, box, path: outline({ rings }) });
  const borders = new Map(outlines.borders.map(([code, shape]) => [code, traced(shape)]));
  const shapes = outlines.shapes.map(([id, rings]) => {
    const shape = traced(rings);
    return { ...shape, location: locations.get(id), group: groups.get(id), node: svg("path", { d: shape.path, "data-shape": id }) };
  });
  const outlineOf = (location) => joined(shapes.filter((shape) => location && fit.regions.size > 1 && shape.location === location));
  const doubtful = shapes.filter(({ location }) => location !== undefined && fit.inDoubt(fit.regions.get(location)));

  const ground = joined(borders.size ? [...borders.values()] : shapes);
  show(byId("ground"), svg("path", { d: ground }));
  show(byId("borders"), borders.size > 0 && svg("path", { d: ground }));
  show(byId("shapes"), shapes.map(({ node }) => node));
  show(byId("state-labels"), [...borders].map(stateLabel));
  byId("doubtful").setAttribute("d", joined(doubtful));
  map.classList.add(fit.map.kind);
  listen(shapes, outlineOf);
  watch(["group"], () => zoom(inView(shapes, borders)));
  watch(["layer", "date", "group", "playing", "sliding"], () => paint(shapes));
  addEventListener("resize", () => zoom(inView(shapes, borders)));
  watch(["place"], () => {
    for (const id of ["halo", "chosen"]) byId(id).setAttribute("d", outlineOf(state.place));
  });
}
