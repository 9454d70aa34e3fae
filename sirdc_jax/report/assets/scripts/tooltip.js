// The values of the place under the pointer.

import { byId, html, show, swatch } from "report/dom.js";
import { estimate, forecast, forecastDate, predicted, regions, riskOf, whyMissing } from "report/fit.js";
import { QUANTITIES, amount, fixed, percent, shortDate } from "report/format.js";
import { state } from "report/state.js";

const GAP = 16;
const tooltip = byId("tooltip");
const line = (label, ...value) => html("p", {}, html("span", {}, label), html("b", {}, value));

function values({ location }) {
  const poc = estimate("poc", location);
  if (poc === null) return null;
  if (forecast && state.layer === "deaths") {
    return [
      line(`New deaths by ${shortDate(forecastDate())}`, amount(predicted("new_deaths", location))),
      line("Per 100,000 people", amount(predicted("new_deaths_rate", location))),
    ];
  }
  const risk = riskOf(poc);
  return [
    line("Risk level", swatch(risk.colour), risk.name),
    line(QUANTITIES.poc.name, percent(poc)),
    line(QUANTITIES.r_eff.name, fixed(estimate("r_eff", location))),
    line("Infectious per 100,000", amount(estimate("infectious_rate", location))),
  ];
}

export function showTooltip(shape, { clientX, clientY }) {
  const region = regions.get(shape.location);
  const body = (region && values(region)) ?? html("p", {}, `No estimate. ${whyMissing(region)}`);
  show(tooltip, html("h3", {}, region?.label ?? shape.name), body).hidden = false;
  const frame = tooltip.parentElement.getBoundingClientRect();
  const place = (at, size, room) => `${Math.max(0, at + GAP + size > room ? at - GAP - size : at + GAP)}px`;
  tooltip.style.left = place(clientX - frame.left, tooltip.offsetWidth, frame.width);
  tooltip.style.top = place(clientY - frame.top, tooltip.offsetHeight, frame.height);
}

export function hideTooltip() {
  tooltip.hidden = true;
}
