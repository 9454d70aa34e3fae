"""The named constants of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sirdc_jax.limits import MAX_DAYS
from sirdc_jax.settings.checks import check_choice, check_number, normalise

#: One value for all regions, or values by location or group, with an optional "default" entry.
Regional = float | Mapping[str, float]

RATE_NAMES = ("gamma", "theta", "delta")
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


def check_parameter(name: str, value: Any) -> Regional:
    """γ, θ, δ or α as a float or a plain dict of floats, within its bounds."""
    limits = (*PARAMETER_BOUNDS[name], _MEANINGS[name])
    if hasattr(value, "items"):
        return {str(key): check_number(f"{name} of {key}", x, *limits) for key, x in value.items()}
    return check_number(name, value, *limits)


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
        normalise(self, counts, {"infectious_floor": (1e-6, 1e3), "bound_margin": (1e-6, 1e6)})
