// The date slider and its play button, over a ribbon of the risk levels through time.

import { byId, show, svg } from "report/dom.js";
import { estimates, gridOf, layers, nouns, regions, riskCounts } from "report/fit.js";
import { longDate, shortDate } from "report/format.js";
import { state, update, watch } from "report/state.js";

const FRAME_MS = 90;
const RIBBON_POINTS = 90;
const dates = () => gridOf(state.layer).dates;

/** Stacked shares of the regions at each level, the highest risk at the bottom. */
function ribbon() {
  const last = estimates.dates.length - 1;
  const counts = Array.from({ length: RIBBON_POINTS + 1 }, (_, i) =>
    riskCounts(state.group, estimates.dates[Math.round((i * last) / RIBBON_POINTS)]),
  );
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  return layers.poc.colours.map((fill, rank) => {
    const edge = counts.map((day, x) => `${x},${1 - sum(day.slice(rank)) / (sum(day) || 1)}`);
    return svg("polygon", { fill, points: `0,1 ${edge.join(" ")} ${RIBBON_POINTS},1` });
  });
}

function drawTrack() {
  const history = gridOf(state.layer) === estimates;
  byId("date").max = dates().length - 1;
  show(byId("ribbon"), history && ribbon()).setAttribute("viewBox", `0 0 ${RIBBON_POINTS} 1`);
  const note = regions.size > 1 ? `Share of ${nouns} at each risk level` : "Risk level";
  show(byId("ribbon-note"), history ? note : "Days ahead");
  show(byId("first-date"), shortDate(dates()[0]));
  show(byId("last-date"), shortDate(dates().at(-1)));
}

function advance() {
  const next = dates().indexOf(state.date) + 1;
  update({ date: dates()[next] ?? state.date, playing: next < dates().length - 1 });
}

export function startTimeline() {
  const [slider, play] = [byId("date"), byId("play")];
  let timer;
  slider.addEventListener("input", () => update({ date: dates()[slider.value], playing: false }));
  play.addEventListener("click", () => {
    const rewind = !state.playing && state.date === dates().at(-1);
    update({ playing: !state.playing, date: rewind ? dates()[0] : state.date });
  });
  watch(["layer", "group"], drawTrack);
  watch(["layer", "date"], () => {
    slider.value = dates().indexOf(state.date);
    slider.setAttribute("aria-valuetext", longDate(state.date));
    show(byId("date-shown"), shortDate(state.date));
  });
  watch(["playing"], () => {
    clearInterval(timer);
    if (state.playing) timer = setInterval(advance, FRAME_MS);
    play.setAttribute("aria-pressed", state.playing);
  });
}
