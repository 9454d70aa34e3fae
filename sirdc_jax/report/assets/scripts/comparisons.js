// Scenarios and sweeps: one line, and one row of final values, for each alternative.

import { axisOf, bandedLine, colourOf, makeChart, rule } from "report/charts.js";
import { dropdown, html, show, table } from "report/dom.js";
import { QUANTITIES, amount, interval, shortDate } from "report/format.js";
import { MEANINGS } from "report/meanings.js";
import { placePicker } from "report/picker.js";
import { readGrid, run } from "report/unpack.js";

const DASHES = ["solid", "dash", "dot", "dashdot"];
const COLUMNS = { ...QUANTITIES, deaths_averted: { name: "Deaths averted", format: amount } };
const WHAT = { ...MEANINGS, deceased: "All deaths so far, as the model gives them.", deaths_averted: "How many fewer have died than with no change." };

function finalValues(grid, location, heading) {
  const at = (column, member) => grid.value(column, location, grid.dates.at(-1), member);
  const column = ([key, { name, format }]) => [
    name,
    (member) => [format(at(key, member)), html("small", {}, interval(format, at(`${key}_lower`, member), at(`${key}_upper`, member)))],
  ];
  const columns = Object.entries(COLUMNS).filter(([key]) => grid.hasColumn(key)).map(column);
  return table([[heading, (member) => grid.series[member]], ...columns], [...grid.series.keys()]);
}

function comparison(study, daily, final, { heading, note, first, shapes = [] }) {
  const [chart, values] = [makeChart(), html("div")];
  const shown = Object.entries(COLUMNS).filter(([key]) => daily.hasColumn(key));
  const quantity = dropdown(shown.map(([key, { name }]) => [key, name]), () => draw(place));
  let place;
  quantity.value = first;

  function draw(location) {
    place = location;
    const traces = daily.series.flatMap((name, member) => {
      const style = { dash: DASHES[Math.floor(member / run.lineColours.length) % DASHES.length] };
      return bandedLine(name, daily, quantity.value, location, colourOf(member), { member, style });
    });
    chart.draw(COLUMNS[quantity.value].name, traces, { meaning: WHAT[quantity.value], y: axisOf(quantity.value), shapes });
    show(values, finalValues(final, location, heading));
  }

  const more = study.leftOut ? ` The saved tables hold ${study.leftOut} more.` : "";
  return [
    html("p", { class: "note" }, note + more),
    html("div", { class: "choices" }, placePicker(study, draw), html("label", {}, "Chart ", quantity)),
    chart.node,
    values,
  ];
}

export async function scenario(study) {
  const grid = await readGrid("scenario");
  const last = grid.dates.at(-1);
  const note = `The fitted epidemic, run again with each change. Shaded areas are 95% bands, and the table is for ${shortDate(last)}.`;
  const shapes = last > run.fit.asOf ? [rule("x", run.fit.asOf)] : [];
  return comparison(study, grid, grid, { heading: "Scenario", note, first: "deceased", shapes });
}

export async function sweep(study) {
  const note = "The same data, fitted again under each configuration. The table is for each fit's as-of date.";
  const [daily, final] = await Promise.all(["sweep", "sweep_final"].map(readGrid));
  return comparison(study, daily, final, { heading: "Configuration", note, first: "infectious" });
}
