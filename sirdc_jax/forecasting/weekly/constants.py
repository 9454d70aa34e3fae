"""The shipped constants, which `training.train` makes: one set for each kind of count."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sirdc_jax.errors import InputError

FILE = Path(__file__).with_name("constants.json")
SCORES = np.linspace(-3, 3, 13)  # The normal scores at which the errors' shape is kept.


class Horizon(NamedTuple):
    """The constants for one number of weeks ahead."""

    weights: np.ndarray
    term_sizes: np.ndarray
    shared_variance: np.ndarray
    own_variance: np.ndarray
    shape: np.ndarray


class Constants(NamedTuple):
    holidays: np.ndarray
    horizons: tuple[Horizon, ...]


@functools.cache
def shipped(kind: str) -> Constants:
    kinds = json.loads(FILE.read_text(encoding="utf-8"))
    if kind not in kinds:
        raise InputError(f"The kind of count must be {' or '.join(kinds)}, not {kind!r}.")
    columns = [np.array(kinds[kind][name]) for name in Horizon._fields]
    horizons = tuple(Horizon(*row) for row in zip(*columns, strict=True))
    return Constants(np.array(kinds[kind]["holidays"]), horizons)


def save(kinds: Mapping[str, Constants], path: Path = FILE) -> None:
    """Write the constants of each kind, a horizon to a line."""

    def line(values: np.ndarray) -> str:
        return json.dumps([float(f"{value:.4g}") for value in values])

    blocks = []
    for kind, constants in kinds.items():
        entries = [f'  "holidays": {line(constants.holidays)}']
        for name in Horizon._fields:
            rows = ",\n   ".join(line(getattr(one, name)) for one in constants.horizons)
            entries.append(f'  "{name}": [\n   {rows}\n  ]')
        blocks.append(f' "{kind}": {{\n' + ",\n".join(entries) + "\n }")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")
