// The charts of the chosen region and of the whole, and the repairs that were made to a region's data.

import { makeChart } from "report/charts.js";
import { byId, html, show, table } from "report/dom.js";
import * as fit from "report/fit.js";
import { shortDate } from "report/format.js";
import * as series from "report/series.js";
import { state, watch } from "report/state.js";
import { readJson, rowsOf } from "report/unpack.js";

const OF_GROUPS = ["tests", "positives", "positivity", "admissions"];
let repairs;

/** A function that shows a list of charts in a node, each from the day `first` to its last. */
function gallery(node) {
  const charts = [];
  return (wanted, first) => {
    const shown = wanted.filter(Boolean);
    while (charts.length < shown.length) charts.push(makeChart());
    show(node, charts.slice(0, shown.length).map((chart) => chart.node));
    shown.forEach(([title, traces, options], i) => {
      const last = traces.reduce((latest, { x }) => (x.at(-1) > latest ? x.at(-1) : latest), fit.asOf);
      charts[i].draw(title, traces, { x: { type: "date", range: [first, last], hoverformat: "%b %-d, %Y" }, ...options });
    });
  };
}

function regionCharts({ location, group }) {
  const { estimates, cases, forecast } = fit;
  return [
    series.deathsToDate(estimates, forecast, location),
    ...series.indicators(location),
    series.infections(estimates, cases, location),
    series.everInfected(estimates, location),
    series.infectionsPerCase(cases, location),
    series.weeklyDeaths(estimates, location),
    series.admissions(group, fit.groups.get(group).name),
  ];
}

const wholeCharts = (key) => [
  series.deathsToDate(fit.reported, fit.totals, key),
  series.weeklyDeaths(fit.sums, key),
  series.infections(fit.sums, fit.sums, key),
  series.everInfected(fit.sums, key),
  series.infectionsPerCase(fit.sums, key),
  series.admissions(key, fit.viewName()),
];

async function drawRepairs(region) {
  const all = await (repairs ??= readJson("repairs").then(rowsOf));
  if (state.place !== region.location) return;
  const group = fit.groups.get(region.group);
  const ofGroup = (repair) => group && group.location !== region.location && repair.location === group.location && OF_GROUPS.includes(repair.series);
  const own = all.filter((repair) => repair.location === region.location || ofGroup(repair));
  const columns = [
    ["Date", (repair) => shortDate(repair.date)],
    ["Series", (repair) => repair.series + (ofGroup(repair) ? ` (${group.name})` : ""), "text"],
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
  const [drawRegion, drawWhole] = ["charts", "whole-charts"].map((id) => gallery(byId(id)));
  const { dates } = fit.estimates;
  watch(["place"], () => {
    const region = fit.regions.get(state.place);
    byId("details").hidden = !region;
    if (!region) return;
    const fitted = fit.estimates.hasLocation(region.location);
    show(byId("details-title"), fitted ? `${region.label} over time` : `The data of ${region.label}`);
    const first = fit.estimates.line(fit.layers[fit.lead].column, region.location).findIndex((value) => value !== null);
    drawRegion(fitted ? regionCharts(region) : [], dates[first]);
    drawRepairs(region);
  });
  byId("whole").hidden = fit.regions.size === 1;
  watch(["group"], () => {
    show(byId("whole-title"), `${fit.viewName()} over time`);
    show(byId("whole-note"), `Sums over the ${fit.counted(fit.fittedIn(state.group).length)} with an estimate. Deaths to date and admissions count every report.`);
    drawWhole(wholeCharts(fit.viewKey()), dates[0]);
  });
}
