"""The paper's figures and tables, and the writing of those that the data allow."""

import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from sirdc_jax.results.base import SIMULATED_NOTICE

from . import forecasts, methods, nation, risk
from .experiment import Experiment, Outcome, Unavailable

ITEMS: dict[str, Callable[[Experiment], Outcome]] = {
    "figure-1b": forecasts.against_reports,
    "figure-1c": partial(forecasts.state_counties, state="FL", largest=10),
    "figure-2": risk.national_maps,
    "figure-3": partial(risk.two_states, days=5),
    "figure-4": nation.shorter_periods,
    "table-2": risk.levels,
    "figure-s1": nation.configurations,
    "table-s1": forecasts.scores,
    "extended-1": methods.real_counties,
    "extended-2": methods.simulated_epidemics,
    "extended-3": partial(risk.two_states, days=4.75),
    "extended-4": partial(risk.two_states, days=4.5),
    "extended-5": nation.cases_and_positivity,
    "extended-6": partial(forecasts.state_counties, state="FL"),
    "extended-7": partial(forecasts.state_counties, state="CA"),
    "extended-8": partial(forecasts.winter, horizon=21),
    "extended-9": partial(forecasts.winter, horizon=90),
}


def reproduce(experiment: Experiment, out: Path, names: Iterable[str]) -> str:
    """Write each named item, `comparison.csv` and `summary.md` to `out`; return the summary."""
    out.mkdir(parents=True, exist_ok=True)
    simulated = experiment.panel.simulated
    rows, written, skipped = [], [], []
    for name in dict.fromkeys(names):
        print(f"Making {name}", file=sys.stderr)
        try:
            outcome = ITEMS[name](experiment)
        except Unavailable as reason:
            skipped.append(f"- {name}: {reason}")
            continue
        written += [f"- {file}" for file in _write(outcome, out, name, simulated)]
        rows += [(name, quantity, *pair) for quantity, pair in outcome.values.items()]
    table = pd.DataFrame(rows, columns=["item", "quantity", "paper", "ours"])
    table.assign(simulated=simulated).to_csv(out / "comparison.csv", index=False)
    lines = ["# The paper's values beside ours", *["", SIMULATED_NOTICE] * simulated, ""]
    lines += [f"| {' | '.join(row)} |" for row in [table.columns, ["---"] * 4, *rows]]
    for heading, entries in (("Written", written), ("Skipped", skipped)):
        lines += ["", f"## {heading}", "", *(entries or ["Nothing."])]
    summary = "\n".join(lines)
    (out / "summary.md").write_text(summary + "\n", encoding="utf-8")
    return summary


def _write(outcome: Outcome, out: Path, name: str, simulated: bool) -> list[str]:
    files = []
    if outcome.figure is not None:
        if simulated:
            outcome.figure.suptitle(f"{SIMULATED_NOTICE}\n{outcome.figure.get_suptitle()}")
        files.append(f"{name}.png")
        outcome.figure.savefig(out / files[-1], dpi=100)
    if outcome.table is not None:
        files.append(f"{name}.csv")
        outcome.table.assign(simulated=simulated).to_csv(out / files[-1], index=False)
    return files
