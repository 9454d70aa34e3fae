"""The named constants of a fit and of a forecast, validated when they are made."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from sirdc_jax.errors import InputError
from sirdc_jax.limits import MAX_DAYS, MAX_DRAWS, MAX_HORIZON, check_count

#: One value for all regions, or values by location or group, with an optional "default" entry.
Regional = float | Mapping[str, float]

MODELS = ("sirdc-count", "sirdc-gp", "sirdc", "gp", "gp-trend", "baseline")
DEFAULT_MODEL = "sirdc-count"
OPTIMIZERS = ("builtin", "jaxopt")

#: The values that each model parameter may take, both ends included.
PARAMETER_BOUNDS = {
    "gamma": (0.005, 2.0),
    "theta": (0.005, 2.0),
    "delta": (1e-6, 1.0),
    "alpha": (0.0, 2.0),
}
_MEANINGS = {
    "gamma": "one over the infectious days",
    "theta": "one over the resolving days",
    "delta": "the fatality rate as a fraction",
    "alpha": "the power of positivity",
}


def check_number(
    name: str, value: Any, low: float, high: float, meaning: str = "a number"
) -> float:
    """`value` as a float, if it is a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r}; give {meaning}, from {low:g} to {high:g}.")
    return float(value)


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not among `choices`."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}.")


def check_parameter(name: str, value: Any) -> Regional:
    """γ, θ, δ or α as a float or a plain dict of floats, within its bounds."""
    limits = (*PARAMETER_BOUNDS[name], _MEANINGS[name])
    if hasattr(value, "items"):
        return {str(key): check_number(f"{name} of {key}", x, *limits) for key, x in value.items()}
    return check_number(name, value, *limits)


def take_fields(cls: type, options: dict[str, Any]) -> dict[str, Any]:
    """Remove from `options`, and return, those that name a field of the dataclass `cls`."""
    return {field.name: options.pop(field.name) for field in fields(cls) if field.name in options}


def refuse_unknown(options: Mapping[str, Any], *classes: type) -> None:
    """Raise for any option left over after `take_fields`."""
    if options:
        known = ", ".join(field.name for cls in classes for field in fields(cls))
        raise InputError(f"There is no setting {next(iter(options))!r}. The settings are: {known}.")


def _normalise(settings: object, counts: Mapping[str, tuple], numbers: Mapping[str, tuple]) -> None:
    for name, limits in counts.items():
        check_count(name, getattr(settings, name), *limits)
        object.__setattr__(settings, name, int(getattr(settings, name)))
    for name, limits in numbers.items():
        object.__setattr__(settings, name, check_number(name, getattr(settings, name), *limits))


@dataclass(frozen=True)
class FitSettings:
    """The constants of a fit. Each is a keyword of `sirdc.fit`.

    Attributes:
        gamma: One over the days for which a person is infectious.
        theta: One over the days for which a case is resolving.
        delta: The infection fatality rate.
        alpha: The power of positivity, by group; fitted where it is not given.
        optimizer: "builtin", or "jaxopt" for its ProjectedGradient on the same problem.
        max_steps: The most descent steps from any one start.
        infectious_floor: The infectious count is raised to this before each step.
        loss_days: The loss uses at most this many last days.
        bound_margin: U is lowered by this many people, to keep S positive.
        alpha_starts: The number of starting values of α, spread over (0, 2).
        own_fit_deaths: With fewer deaths, a region borrows its group's infections per case.
    """

    gamma: Regional = 0.2
    theta: Regional = 0.1
    delta: Regional = 0.0066
    alpha: Regional | None = None
    optimizer: str = "builtin"
    max_steps: int = 200
    infectious_floor: float = 1.0
    loss_days: int = 184
    bound_margin: float = 0.1
    alpha_starts: int = 19
    own_fit_deaths: int = 2

    def __post_init__(self) -> None:
        for name in PARAMETER_BOUNDS:
            if name != "alpha" or self.alpha is not None:
                object.__setattr__(self, name, check_parameter(name, getattr(self, name)))
        check_choice("optimizer", self.optimizer, OPTIMIZERS)
        counts = {
            "max_steps": (1, 100_000),
            "loss_days": (2, MAX_DAYS),
            "alpha_starts": (1, 200),
            "own_fit_deaths": (0, 10**9),
        }
        _normalise(self, counts, {"infectious_floor": (1e-6, 1e3), "bound_margin": (1e-6, 1e6)})


@dataclass(frozen=True)
class ForecastSettings:
    """The constants of a forecast. Each is a keyword of `Fit.forecast`.

    Attributes:
        horizon: The days ahead.
        model: One of `MODELS`.
        draws: The size of the ensemble.
        seed: The same seed gives the same result.
        bands: Whether to add 95% bands to the fit's infectious, R_eff and PoC.
        precision: "float32" or "float64", for the ensemble. Fits and GPs always use float64.
        roughness: The exponent of the GP kernel.
        ensemble_range: The range of the GPs on infections and on β, in days.
        ensemble_nugget: Their nugget.
        beta_threshold: β is extrapolated from the days since it was first under this.
        gp_days: The GP on deaths uses at most this many last days.
        range_guard: Whether `sirdc-gp` keeps its range from `guard_low` to `guard_high`.
        guard_low: The least range under the guard.
        guard_high: The greatest range under the guard.
        guard_nugget: The nugget wherever the guard changes the range.
    """

    horizon: int = 21
    model: str = DEFAULT_MODEL
    draws: int = 500
    seed: int = 0
    bands: bool = True
    precision: str = "float32"
    roughness: float = 1.9
    ensemble_range: float = 1.0
    ensemble_nugget: float = 0.25
    beta_threshold: float = 0.4
    gp_days: int = 184
    range_guard: bool = True
    guard_low: float = 50.0
    guard_high: float = 500.0
    guard_nugget: float = 0.002

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        for name in ("bands", "range_guard"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}; give true or false.")
            object.__setattr__(self, name, bool(getattr(self, name)))
        check_choice("precision", self.precision, ("float32", "float64"))
        counts = {
            "horizon": (1, MAX_HORIZON),
            "draws": (2, MAX_DRAWS),
            "seed": (0, 2**32 - 1),
            "gp_days": (8, 512),
        }
        numbers = {
            "roughness": (1, 2),
            "ensemble_range": (0.1, 5),
            "ensemble_nugget": (0.01, 100),
            "beta_threshold": (0, math.inf),
            "guard_low": (0.02, 1e4),
            "guard_high": (self.guard_low, 1e4),
            "guard_nugget": (1e-9, 100),
        }
        _normalise(self, counts, numbers)
