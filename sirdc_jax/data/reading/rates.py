"""Rates, such as cases per 100,000, in columns that should hold counts."""

from itertools import product

import numpy as np
import pandas as pd

from sirdc_jax.data.reading.advice import is_rate, rate_base
from sirdc_jax.data.reading.options import COUNTS, Options
from sirdc_jax.data.reading.parts import Part
from sirdc_jax.data.reading.regions import populations
from sirdc_jax.errors import InputError

#: Largest first, since a rate per million also gives whole numbers if it is read per 100,000.
_BASES, _USUAL_BASE = (1_000_000, 100_000, 10_000, 1000, 100, 1), 100_000
#: The first values of a column decide, so that later days cannot change how earlier ones are read.
_FIRST_VALUES = 400
#: Fewer different fractions than this are a stray average or two.
_FRACTIONS = 5
#: Values rounded to so few decimals may be rates even if the populations cannot show it.
_DECIMALS = 2


def settle_rates(
    parts: list[Part], regions: pd.DataFrame, options: Options, notes: list[str]
) -> None:
    """Mark the columns that are rates `per` so many people, or ask if some seem to be.

    Args:
        parts: The tables of counts.
        regions: The table of regions, for their populations.
        options: What the user said. A `rates_per` of 0 is for counts that are not whole.
        notes: Takes a sentence for each column that is converted or has fractions.
    """
    per = options.rates_per
    columns = [(part, role) for part in parts for role in part.series if role.endswith(COUNTS)]
    suspects = [(p, r) for p, r in columns if is_rate(p.labels.get(r, "")) or _fractional(p, r)]
    for part, role in (suspects or columns) if per else suspects:
        population = (
            pd.Series(populations(regions)).reindex(part.places["location"]).to_numpy(float)
        )
        what = f"{part.name}: the {role.removeprefix('new_')}"
        if per and np.isnan(population).all():
            raise InputError(f"{what} are rates, so they need populations. Give those too.")
        if per:
            part.rates[role] = per
            notes.append(f"{what} were converted from rates per {per:,.0f} people.")
        elif per is None and (base := _likely_base(part, role, population, options)):
            raise InputError(
                f"{what} look like rates, not counts of people. If they are rates per {base:,}, "
                f"give --rates-per {base}. If they are counts, give --rates-per 0."
            )
        elif per is None:
            notes.append(f"{what} are not whole; they were read as counts (see --rates-per).")


def _first(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The earliest positive values, and their rows."""
    days = np.searchsorted(np.cumsum((values > 0).sum(axis=0)), _FIRST_VALUES) + 1
    rows, columns = np.nonzero(values[:, :days] > 0)
    return values[rows, columns], rows


def _fractional(part: Part, role: str) -> bool:
    values, _ = _first(part.series[role])
    broken = values[np.abs(values - np.rint(values)) > 1e-6]
    return len(broken) > len(values) / 2 and len(set(broken)) >= _FRACTIONS


def _likely_base(part: Part, role: str, population: np.ndarray, options: Options) -> int | None:
    """The number of people that a column seems to be per; None if it may well hold counts."""
    values, rows = _first(part.series[role])
    decimals = next((d for d in range(7) if np.allclose(values, values.round(d), 0, 1e-9)), 7)
    rounding = 0.5 * 10.0**-decimals + 1e-9

    def whole(factor: np.ndarray) -> bool:
        """Whether the values times `factor` are whole, where rounding lets one tell."""
        telling = (rounding * factor < 0.36) & (values * factor > 0.5)
        scaled, slack = (values * factor)[telling], (rounding * factor)[telling]
        near = np.abs(scaled - np.rint(scaled)) <= slack + 1e-6 * scaled
        by_chance = np.log10(2 * slack[np.unique(scaled, return_index=True)[1]]).sum()
        return by_chance < -3 and near.mean() > 0.98

    if is_rate(label := part.labels.get(role, "")):
        return rate_base(label)
    if any(whole(np.full(len(values), days)) for days in (2.0, 3.0, 4.0, 7.0)):  # moving averages
        return None
    for days, base in product((1, 7), _BASES):
        if whole(days * population[rows] / base):
            return base
    # Whoever gave --decimal point has already been asked about these fractions.
    return _USUAL_BASE if decimals <= _DECIMALS and options.decimal != "." else None
