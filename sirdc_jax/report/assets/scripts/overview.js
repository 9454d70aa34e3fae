// The headline, and the summary of the whole run or of the state in view.

import { byId, facts, html, link, show, swatch } from "report/dom.js";
import * as fit from "report/fit.js";
import { interval, longDate, rough, roughPercent, shortDate, whole } from "report/format.js";
import { state, update } from "report/state.js";

const US_STATES = 51;
const HIGH_RISK = 3;
const sum = (values) => values.reduce((a, b) => a + b, 0);

function wholeName() {
  if (fit.groups.size === 1) return [...fit.groups.values()][0].name;
  const states = new Set([...fit.shapeRegions.keys()].map((fips) => fips.slice(0, 2)));
  if (states.size === US_STATES) return "United States";
  return fit.hasMap ? `${states.size} states` : "All regions";
}

const WHOLE_NAME = wholeName();

export function drawHeadline() {
  const date = fit.estimateDate();
  const counts = fit.riskCounts("", date);
  const [high, all] = [sum(counts.slice(HIGH_RISK)), sum(counts)];
  const single = fit.regions.size === 1;
  const lede = single
    ? `the risk was ${fit.layers.poc.classes[counts.indexOf(1)]}`
    : `the risk was strongly alarming or hazardous in ${high ? whole(high) : "none"} of the ${whole(all)} ` +
      `${all === 1 ? fit.noun : fit.nouns} with an estimate`;
  show(byId("kicker"), `${WHOLE_NAME} · data through ${shortDate(fit.asOf)}`);
  show(byId("headline"), single ? "The risk of infection" : `The risk of infection, ${fit.noun} by ${fit.noun}`);
  show(byId("lede"), `On ${longDate(date)}, ${lede}.`);
}

function levels(counts, missing) {
  const most = Math.max(...counts, missing, 1);
  const bar = (name, colour, count) =>
    html("li", {}, html("span", {}, name), swatch(colour, `width:${(100 * count) / most}%`), html("b", {}, whole(count)));
  const bars = counts.map((count, rank) => bar(fit.layers.poc.classes[rank], fit.layers.poc.colours[rank], count));
  return html("ul", { class: "levels" }, bars.reverse(), missing > 0 && bar("no estimate", null, missing));
}

/** The forecast of cumulative deaths as a row of `facts`, if the grid has one for this key. */
export function forecastFact(grid, key) {
  if (!grid?.hasLocation(key)) return null;
  const at = (column) => grid.value(column, key, fit.forecastDate());
  return [`Forecast total by ${shortDate(fit.forecastDate())}`, whole(at("mean")), interval(whole, at("q0.025"), at("q0.975"))];
}

export function overview() {
  const { group } = state;
  const date = fit.estimateDate();
  const known = fit.fittedIn(group).filter(({ location }) => fit.estimate("poc", location) !== null);
  const infectious = sum(known.map(({ location }) => fit.estimate("infectious", location)));
  const people = sum(known.map(({ population }) => population));
  const growing = known.filter(({ location }) => fit.estimate("r_eff", location) > 1).length;
  const counted = (region) => !region.area && !["not_a_county", "territory"].includes(region.status);
  const places = [...fit.regions.values()].filter((region) => counted(region) && (!group || region.group === group));
  const total = fit.groups.size === 1 ? [...fit.groups.keys()][0] : group;
  const deaths = fit.reported.value("reported_deaths", total, date);
  return [
    group && html("p", { class: "actions" }, link(`← ${WHOLE_NAME}`, () => update({ group: "" }))),
    html("h2", {}, group ? fit.groups.get(group).name : WHOLE_NAME),
    html("p", { class: "note" }, `Number of ${fit.nouns} at each risk level on ${shortDate(date)}`),
    levels(fit.riskCounts(group, date), places.length - known.length),
    facts([
      people > 0 && ["Infectious people", `about ${rough(infectious)}`, `1 in ${rough(people / infectious)}, where estimated`],
      people > 0 && ["Infections growing in", roughPercent(growing / known.length), `of ${fit.nouns} (R_eff over 1)`],
      deaths !== null && ["Reported deaths", whole(deaths)],
      forecastFact(fit.totals, total),
    ]),
    html("p", { class: "note hint" }, `Search for a ${fit.noun}, or choose one ${fit.hasMap ? "on the map" : "in the table"}, for its risk, history and forecast.`),
  ];
}
