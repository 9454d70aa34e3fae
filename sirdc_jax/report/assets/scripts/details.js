// The chosen region's charts, and the repairs that were made to its data.

import { INK, axisOf, band, bandedLine, colourOf, line, makeChart, rule } from "report/charts.js";
import { byId, html, show, table } from "report/dom.js";
import { asOf, estimates, forecast, groups, layers, level, regions } from "report/fit.js";
import { shortDate } from "report/format.js";
import { state, watch } from "report/state.js";
import { readJson, rowsOf } from "report/unpack.js";

const [PAST, AHEAD] = [colourOf(0), colourOf(1)];
const INDICATORS = {
  poc: "Daily probability of contracting the infection (PoC)",
  r_eff: "People infected by each infectious person (R_eff)",
  infectious: "Infectious people",
};
const WILD_DAYS = 14;
const today = forecast ? [rule("x", asOf)] : [];
let repairs;

function deathTraces(location) {
  const past = (column) => estimates.line(column, location);
  const ahead = (column) => forecast.line(column, location);
  const traces = [
    ...line("Reported", estimates.dates, past("reported_deaths"), INK, { width: 1.3, shape: "hv" }),
    ...line("Fitted", estimates.dates, past("deceased"), PAST),
  ];
  if (!forecast) return traces;
  return [
    ...traces,
    ...band("95% interval", forecast.dates, ahead("q0.025"), ahead("q0.975"), AHEAD),
    ...band("50% interval", forecast.dates, ahead("q0.25"), ahead("q0.75"), AHEAD, "55"),
    ...line("Forecast", forecast.dates, ahead("mean"), AHEAD),
  ];
}

/** The y axis and its reference lines. The wild first days must not flatten the rest. */
function scaleOf(column, location) {
  const y = axisOf(column);
  const values = estimates.line(column, location).filter((value) => value !== null);
  const latestUpper = estimates.value(`${column}_upper`, location, asOf);
  const above = (shown, least) => 1.1 * Math.max(1.35 * Math.max(...shown), latestUpper, least);
  if (column === "infectious") return { y, shapes: today };
  if (column === "r_eff") {
    const settled = values.length > 4 * WILD_DAYS ? values.slice(WILD_DAYS) : values;
    return { y: { ...y, range: [0, above(settled, 2)] }, shapes: [...today, rule("y", 1)] };
  }
  const { breaks, colours, classes } = layers.poc;
  const top = above(values, breaks[0]);
  const bottom = Math.min(Math.max(Math.min(...values) / 2, breaks[0] / 10), top / 30);
  const edges = [0, ...breaks, Infinity].map((edge) => Math.min(Math.max(edge, bottom), top));
  const roomy = (i) => Math.log(edges[i + 1] / edges[i]) > 0.09 * Math.log(top / bottom);
  const zones = colours.map((colour, i) => ({
    type: "rect", layer: "below", xref: "paper", x0: 0, x1: 1, y0: edges[i], y1: edges[i + 1],
    fillcolor: `${colour}4d`, line: { width: 0 },
    label: { text: roomy(i) ? classes[i] : "", textposition: "bottom left", font: { size: 11, color: INK } },
  }));
  const log = { type: "log", dtick: 1, tickformat: ".1~p", showgrid: false, range: [bottom, top].map(Math.log10) };
  return { y: { ...y, ...log }, shapes: [...zones, ...today] };
}

function drawCharts([deaths, ...others], location) {
  const first = estimates.dates[estimates.line("poc", location).findIndex((value) => value !== null)];
  const until = (grid) => ({ range: [first, grid.dates.at(-1)], hoverformat: "%b %-d, %Y" });
  deaths.draw("Deaths to date", deathTraces(location), { x: until(forecast ?? estimates), y: axisOf("deceased"), shapes: today });
  Object.entries(INDICATORS).forEach(([column, title], i) => {
    const projected = forecast?.hasColumn(column);
    const traces = [
      ...bandedLine("Estimate", estimates, column, location, PAST, { bandName: "95% band" }),
      ...(projected ? bandedLine("Projection", forecast, column, location, AHEAD) : []),
    ];
    others[i].draw(title, traces, { x: until(projected ? forecast : estimates), ...scaleOf(column, location) });
  });
}

async function drawRepairs(region) {
  const all = await (repairs ??= readJson("repairs").then(rowsOf));
  if (state.place !== region.location) return;
  const group = level === "county" ? groups.get(region.group) : null;
  const ofTests = (repair) => repair.location === group?.location && ["tests", "positives", "positivity"].includes(repair.series);
  const own = all.filter((repair) => repair.location === region.location || ofTests(repair));
  const columns = [
    ["Date", (repair) => shortDate(repair.date)],
    ["Series", (repair) => repair.series + (ofTests(repair) ? ` (${group.name})` : ""), "text"],
    ["Fault", (repair) => repair.rule.replaceAll("_", " "), "text"],
    ["What was done", (repair) => repair.detail, "text"],
  ];
  show(
    byId("repairs"),
    html("summary", {}, `Repairs made to its data: ${own.length || "none"}`),
    own.length ? table(columns, own) : html("p", { class: "note" }, "Its counts were used as published."),
  );
}

export function startDetails() {
  const charts = Array.from({ length: 1 + Object.keys(INDICATORS).length }, makeChart);
  show(byId("charts"), charts.map(({ node }) => node));
  watch(["place"], () => {
    const region = regions.get(state.place);
    byId("details").hidden = !region;
    if (!region) return;
    const fitted = estimates.hasLocation(region.location);
    show(byId("details-title"), fitted ? `${region.label} over time` : `The data of ${region.label}`);
    byId("charts").hidden = !fitted;
    if (fitted) drawCharts(charts, region.location);
    drawRepairs(region);
  });
}
