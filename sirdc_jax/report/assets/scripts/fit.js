// The saved fit and forecast, and the questions that the map, the panel and the table ask of them.

import { state, update } from "report/state.js";
import { readGrid, rowsOf, run } from "report/unpack.js";

export const { asOf, layers, level } = run.fit;
export const [estimates, forecast, reported, totals] = await Promise.all(
  ["estimates", "forecast", "reported", "totals"].map(readGrid),
);
export const regions = new Map(rowsOf(run.fit.regions).map((region) => [region.location, region]));
export const groups = new Map(rowsOf(run.fit.groups).map((group) => [group.group, group]));
/** The location whose values colour each shape of the map, by FIPS. */
export const shapeRegions = new Map(run.fit.shapes);
export const hasMap = shapeRegions.size > 0;

const fitted = estimates.locations.map((location) => regions.get(location));
const NOUNS = { county: ["county", "counties"], state: ["state", "states"] };
export const [noun, nouns] = (hasMap && NOUNS[level]) || ["region", "regions"];

/** The groups that can be looked at alone; none if that would show all, or single regions. */
export const groupsInView = new Set(level === "county" ? fitted.map((region) => region.group) : []);
if (groupsInView.size === 1) groupsInView.clear();

export const fittedIn = (group) => (group ? fitted.filter((region) => region.group === group) : fitted);
export const gridOf = (layer) => (layers[layer].table === "forecast" ? forecast : estimates);
export const classOf = (layer, value) => layers[layer].breaks.filter((edge) => value >= edge).length;

/** The day of the estimates on show. While the map looks ahead, that is the as-of date. */
export const estimateDate = () => (state.date > asOf ? asOf : state.date);
/** The day of the forecast on show. While the map looks back, that is the forecast's last. */
export const forecastDate = () => (state.date > asOf ? state.date : forecast.dates.at(-1));
export const estimate = (column, location) => estimates.value(column, location, estimateDate());
export const predicted = (column, location) => forecast.value(column, location, forecastDate());

/** The risk level of a probability of contracting. */
export function riskOf(poc) {
  const rank = classOf("poc", poc);
  return { rank, name: layers.poc.classes[rank], colour: layers.poc.colours[rank] };
}

/** How many of a group's regions are at each risk level on a day. */
export function riskCounts(group, date) {
  const counts = layers.poc.classes.map(() => 0);
  for (const { location } of fittedIn(group)) {
    const poc = estimates.value("poc", location, date);
    if (poc !== null) counts[classOf("poc", poc)]++;
  }
  return counts;
}

/** Why a region has no value on the day on show. */
export function whyMissing(region) {
  if (!region) return "It is not in this run's data.";
  if (estimates.hasLocation(region.location)) return "Its series starts after this date.";
  return run.fit.statuses[region.status];
}

/** The region itself, or the combined area in which it is reported. */
export const reportedAs = (location) => regions.get(regions.get(location)?.area) ?? regions.get(location);

/** Open a region's panel. The view follows it to its state if asked to, or if a state is in view. */
export function choose(location, zoom = false) {
  const region = reportedAs(location);
  const follow = (zoom || state.group) && groupsInView.has(region.group);
  update({ place: region.location, group: follow ? region.group : "" });
}
