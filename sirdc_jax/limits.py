"""The largest problems that are accepted, checked before memory is taken."""

from sirdc_jax.errors import InputError

MAX_REGIONS = 100_000
MAX_DAYS = 3_660
MAX_REGION_DAYS = 200_000_000
MAX_HORIZON = 365
MAX_DRAWS = 10_000
MAX_UNPACKED_BYTES = 4 * 1024**3


def check_count(name: str, value: object, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if not whole or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} is {value!r}; give a whole number from {low:,} to {high:,}.")
