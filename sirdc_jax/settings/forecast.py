"""The named constants of a forecast."""

import math
from dataclasses import dataclass

from sirdc_jax.errors import InputError
from sirdc_jax.limits import MAX_DRAWS, MAX_HORIZON
from sirdc_jax.registry import FORECAST_MODELS
from sirdc_jax.settings.checks import check_choice, normalise

MODELS = tuple(FORECAST_MODELS)
DEFAULT_MODEL = "sirdc-count"
TARGETS = ("deaths", "admissions", "cases")
#: The models of admissions and cases. For those targets `DEFAULT_MODEL` stands for the first.
WEEKLY_MODELS = ("weekly", "baseline")


@dataclass(frozen=True)
class ForecastSettings:
    """The constants of a forecast. Each is a keyword of `Fit.forecast`.

    Attributes:
        horizon: The days ahead.
        model: One of `MODELS` for deaths, and of `WEEKLY_MODELS` for the other targets.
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
        target: What is forecast: one of `TARGETS`.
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
    target: str = "deaths"

    def __post_init__(self) -> None:
        check_choice("target", self.target, TARGETS)
        if self.target == "deaths":
            check_choice("model", self.model, tuple(FORECAST_MODELS))
        elif self.model == DEFAULT_MODEL:
            object.__setattr__(self, "model", WEEKLY_MODELS[0])
        else:
            check_choice(f"The model of {self.target}", self.model, WEEKLY_MODELS)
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
        normalise(self, counts, numbers)
