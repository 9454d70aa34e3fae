// A backtest's scores: a table for each way of splitting them, and a chart by days ahead.

import { colourOf, line, makeChart } from "report/charts.js";
import { dropdown, html, show, table } from "report/dom.js";
import { fixed, percent, whole } from "report/format.js";
import { rowsOf, run } from "report/unpack.js";

const SPLITS = { overall: "All forecasts", origin: "Forecast date", horizon: "Days ahead", state: "State or group", size: "Population" };
const SCORES = [
  ["relative_wis", "Relative WIS", fixed],
  ["wis", "WIS", fixed],
  ["rmse", "RMSE", fixed],
  ["mae", "MAE", fixed],
  ["coverage_50", "Within 50% interval", percent],
  ["coverage_95", "Within 95% interval", percent],
  ["length_95", "Length of 95% interval", fixed],
  ["n", "Forecasts", whole],
];
const note = (target) =>
  `Forecasts of reported ${target}, made from past dates with only the data up to then. The weighted interval score (WIS) is an error ` +
  `in ${target}, like the root mean squared (RMSE) and mean absolute (MAE) errors, so lower is better. A relative WIS under 1 beats the ` +
  "baseline, which carries the latest rate forward. Honest intervals hold the report about 50% and 95% of the time.";

/** The rows of one split, in a list for each value of a column. */
function grouped(scores, by, column) {
  const rows = scores.filter((row) => row.by === by);
  return [...new Set(rows.map((row) => row[column]))].map((value) => rows.filter((row) => row[column] === value));
}

function scoreTable(scores, by) {
  const columns = [
    by !== "overall" && [SPLITS[by], (row) => row.stratum, "text"],
    ["Model", (row) => row.model, "text"],
    ...SCORES.map(([key, heading, format]) => [heading, (row) => format(row[key])]),
  ];
  return table(columns.filter(Boolean), grouped(scores, by, "stratum").flat());
}

export function backtest(study) {
  const scores = rowsOf(study.scores);
  const [values, chart] = [html("div"), makeChart()];
  const draw = () => show(values, scoreTable(scores, split.value));
  const split = dropdown(Object.entries(SPLITS), draw);
  const traces = grouped(scores, "horizon", "model").flatMap((rows, i) =>
    line(rows[0].model, rows.map((row) => Number(row.stratum)), rows.map((row) => row.wis), colourOf(i)),
  );
  draw();
  chart.draw("WIS by days ahead", traces, { meaning: "Each model's mean error, by how far ahead it looked. Lower is better.", x: { title: { text: "Days ahead" } }, y: { hoverformat: ".2f" } });
  return [html("p", { class: "note" }, note(run.parts.backtest.target)), html("div", { class: "choices" }, html("label", {}, "Scores by ", split)), values, chart.node];
}
