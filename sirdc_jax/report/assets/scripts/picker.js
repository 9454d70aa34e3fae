// The choice of place in a study, which follows the place chosen on the map.

import { dropdown, html } from "report/dom.js";
import { state, watch } from "report/state.js";

/** A labelled list of a study's places. `draw` is called with the place, now and on each change. */
export function placePicker({ places, first }, draw) {
  const select = dropdown(places, () => draw(select.value));
  select.value = first;
  watch(["place"], () => {
    if (places.some(([location]) => location === state.place)) select.value = state.place;
    draw(select.value);
  });
  return html("label", {}, "Place ", select);
}
