// The sortable table of regions, highest risk first.

import { byId, html, link, show, swatch } from "report/dom.js";
import * as fit from "report/fit.js";
import { QUANTITIES, amount, fixed, percent, shortDate, whole } from "report/format.js";
import { state, watch } from "report/state.js";

const FIRST_ROWS = 15;
const MORE_ROWS = 50;
const estimated = (column) => (region) => fit.estimate(column, region.location);

function placeCell(label, region) {
  const open = () => {
    fit.choose(region.location);
    byId("panel").scrollIntoView({ block: "nearest" });
  };
  const doubt = region.status !== "ok" && html("small", { class: "note" }, ` ${region.status.replaceAll("_", " ")}`);
  return [link(label, open), doubt];
}

function riskCell(poc) {
  const { name, colour } = fit.riskOf(poc);
  return [swatch(colour), html("span", { class: "level" }, name)];
}

const BY_RISK = { heading: QUANTITIES.poc.name, value: estimated("poc"), cell: percent };
const BY_NAME = { heading: "Place", value: (region) => region.label, cell: placeCell, kind: "text" };
const COLUMNS = [
  BY_NAME,
  { heading: "Risk level", value: estimated("poc"), cell: riskCell, kind: "text" },
  BY_RISK,
  { heading: QUANTITIES.r_eff.name, value: estimated("r_eff"), cell: fixed },
  { heading: "Infectious per 100,000", value: estimated("infectious_rate"), cell: amount },
  { heading: "Reported deaths", value: estimated("reported_deaths"), cell: whole },
  fit.forecast && { heading: "Forecast new deaths", value: (region) => fit.predicted("new_deaths", region.location), cell: amount },
  { heading: "Population", value: (region) => region.population, cell: whole },
].filter(Boolean);

const section = byId("ranking");
const view = { column: BY_RISK, descending: true, rows: FIRST_ROWS };

function sorted() {
  const compare = view.column === BY_NAME ? new Intl.Collator().compare : (a, b) => a - b;
  return fit
    .fittedIn(state.group)
    .filter((region) => BY_RISK.value(region) !== null)
    .map((region) => [view.column.value(region), region])
    .sort(([a], [b]) => (view.descending ? compare(b, a) : compare(a, b)))
    .map(([, region]) => region);
}

function draw() {
  const regions = sorted();
  const cells = (region) => COLUMNS.map(({ value, cell, kind = null }) => html("td", { class: kind }, cell(value(region), region)));
  const rows = regions.slice(0, view.rows).map((region) => html("tr", { "data-location": region.location }, cells(region)));
  show(section.querySelector("tbody"), rows);
  section.querySelectorAll("th").forEach((heading, i) => {
    if (COLUMNS[i] === view.column) heading.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
    else heading.removeAttribute("aria-sort");
  });
  const ahead = fit.forecast ? ` New deaths are those from ${shortDate(fit.asOf)} to ${shortDate(fit.forecastDate())}.` : "";
  show(byId("ranking-title"), `Where the risk is highest${state.group ? ` in ${fit.groups.get(state.group).name}` : ""}`);
  show(byId("ranking-note"), `${whole(rows.length)} of ${whole(regions.length)} ${fit.nouns} on ${shortDate(fit.estimateDate())}.${ahead} Choose a heading to sort by it.`);
  byId("more").hidden = rows.length === regions.length;
}

function sortBy(column) {
  view.descending = column === view.column ? !view.descending : column !== BY_NAME;
  view.column = column;
  draw();
}

export function startRanking() {
  const heading = (column) =>
    html("th", { scope: "col", class: column.kind ?? null }, html("button", { type: "button", click: () => sortBy(column) }, column.heading));
  show(section.querySelector("thead tr"), COLUMNS.map(heading));
  byId("more").addEventListener("click", () => {
    view.rows += MORE_ROWS;
    draw();
  });
  section.hidden = fit.regions.size === 1;
  watch(["group", "date"], draw);
}
