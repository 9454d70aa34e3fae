// The choice of layer and of state, and the legend.

import { byId, html, show, swatch } from "report/dom.js";
import { asOf, fittedIn, gridOf, groups, groupsInView, inDoubt, inUs, layers, regions } from "report/fit.js";
import { shortDate } from "report/format.js";
import { MEANINGS } from "report/meanings.js";
import { state, update, watch } from "report/state.js";

const ANY_DOUBT = fittedIn("").some(inDoubt);

function chooseLayer(layer) {
  const { dates } = gridOf(layer);
  update({ layer, date: dates.includes(state.date) ? state.date : dates.at(-1), playing: false });
}

function drawLegend() {
  const { title, column, colours, classes, ranges } = layers[state.layer];
  const period = state.layer === "deaths" ? `, from ${shortDate(asOf)} to ${shortDate(state.date)}` : "";
  const entries = colours.map((colour, i) =>
    html("li", {}, swatch(colour), classes[i] && html("b", {}, classes[i]), html("span", {}, ranges[i])),
  );
  const mark = (kind, text) => html("li", { class: "mark" }, html("i", { class: `swatch ${kind}` }), html("span", {}, text));
  const marks = [mark("hatched", "No estimate"), ANY_DOUBT && mark("dotted", "In doubt")];
  show(byId("legend"), html("h3", {}, title + period), html("p", {}, MEANINGS[column]), html("ul", {}, entries, marks));
}

function startGroups() {
  const select = byId("group");
  const listed = [...groupsInView].map((key) => groups.get(key)).sort((a, b) => a.name.localeCompare(b.name));
  const all = { group: "", name: inUs ? "All states" : "All groups" };
  show(select, [all, ...listed].map(({ group, name }) => html("option", { value: group }, name)));
  select.hidden = !listed.length;
  select.setAttribute("aria-label", inUs ? "Zoom to a state" : "Show one group");
  select.addEventListener("change", () => {
    const stays = !select.value || regions.get(state.place)?.group === select.value;
    update({ group: select.value, place: stays ? state.place : "" });
  });
  watch(["group"], () => (select.value = state.group));
}

export function startToolbar() {
  const buttons = Object.entries(layers).map(([key, { name }]) =>
    html("label", {}, html("input", { type: "radio", name: "layer", value: key, change: () => chooseLayer(key) }), name),
  );
  show(byId("layers"), buttons);
  watch(["layer"], () => (byId("layers").querySelector(`[value="${state.layer}"]`).checked = true));
  watch(["layer"], drawLegend);
  watch(["date"], () => state.layer === "deaths" && drawLegend());
  startGroups();
}
