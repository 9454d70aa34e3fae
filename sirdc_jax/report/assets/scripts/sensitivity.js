// Sensitivities: each output's elasticity to each parameter, and final deaths' to each day's β.

import { colourOf, line, makeChart } from "report/charts.js";
import { html, show, table } from "report/dom.js";
import { QUANTITIES, brief, fixed, interval, percent, shortDate } from "report/format.js";
import { placePicker } from "report/picker.js";
import { readGrid } from "report/unpack.js";

const PARAMETERS = {
  gamma: "γ, rate of ceasing to be infectious",
  theta: "θ, rate of resolving",
  delta: "δ, fatality rate",
  alpha: "α, power of positivity",
};
const MEANINGS = {
  held: "The parameter changes, and transmission stays as it was fitted.",
  refit: "The parameter changes, and the model is fitted to the same data again.",
};
const distinct = (values) => [...new Set(values)];

/** The value of a grid whose series are keyed by several words. */
const lookUp = (grid, column, location, ...key) => {
  const member = grid.series.indexOf(key.join(" "));
  return member < 0 ? null : grid.value(column, location, grid.dates.at(-1), member);
};

function questionTable(study, grid, intervals, question, location) {
  const keys = grid.series.map((key) => key.split(" ")).filter(([asked]) => asked === question);
  const elasticity = (output, parameter) => {
    const at = (column) => lookUp(grid, column, location, question, output, parameter);
    return [fixed(at("elasticity")), html("small", {}, study.flags[at("flag")]?.replaceAll("_", " "))];
  };
  const spread = (output) => {
    const at = (column) => lookUp(intervals, column, location, question, output);
    const format = output === "poc" ? percent : brief;
    return [format(at("value")), html("small", {}, interval(format, at("lower"), at("upper")))];
  };
  const parameters = distinct(keys.map((key) => key[2]));
  const columns = distinct(keys.map((key) => key[1])).map((output) => [
    QUANTITIES[output]?.name ?? output,
    (parameter) => (parameter ? elasticity(output, parameter) : spread(output)),
  ]);
  const name = (parameter) => (parameter ? PARAMETERS[parameter] ?? parameter.replaceAll("_", " ") : html("b", {}, "The output itself"));
  return [
    html("h3", {}, study.questions[question]),
    html("p", { class: "note" }, MEANINGS[question]),
    table([["Parameter", name], ...columns], [...parameters, null]),
  ];
}

export async function sensitivity(study) {
  const [grid, intervals, daily] = await Promise.all(["sensitivity", "intervals", "beta_sensitivity"].map(readGrid));
  const [tables, chart] = [html("div"), makeChart()];
  const questions = distinct(grid.series.map((key) => key.split(" ")[0]));

  function draw(location) {
    show(tables, questions.map((question) => html("div", { class: "part" }, questionTable(study, grid, intervals, question, location))));
    const traces = line("Elasticity", daily.dates, daily.line("elasticity", location), colourOf(0));
    chart.draw("Percent change in final deaths for 1% more transmission on one day", traces, { y: { hoverformat: ".3~r" } });
  }

  const note = `Each figure is the percent change in an output on ${shortDate(grid.dates.at(-1))} for a 1% rise in a parameter.`;
  return [html("p", { class: "note" }, note), html("div", { class: "choices" }, placePicker(study, draw)), tables, chart.node];
}
