"""Tests and positivity, of regions or of whole groups."""

import numpy as np
import pandas as pd

from sirdc_jax.data.panel import TestingSeries
from sirdc_jax.data.reading.merging import Grid
from sirdc_jax.data.reading.roles import Roles
from sirdc_jax.data.series import hold, sum_rows


def gather_tests(
    roles: Roles, grid: Grid, groups: np.ndarray, cases: np.ndarray
) -> TestingSeries | None:
    """Rows for the regions that have tests of their own, then for the groups that have."""
    blocks = []
    if any(part.has("tests") or part.has("positivity") for part in roles.regional):
        tests, _ = grid.cumulative(roles.regional, "tests")
        blocks.append((groups, cases, tests, grid.merge(roles.regional, "positivity")))
    if roles.testing:
        member, labels = pd.factorize(groups)
        grid = Grid(pd.Index(labels), grid.days, grid.notes)
        positives, tests, positivity = (
            grid.cumulative(roles.testing, series)[0]
            for series in ("positives", "tests", "positivity")
        )
        if any(part.by_group for part in roles.testing):
            totals = sum_rows(hold(cases), member, len(labels))
            positives = np.where(np.isnan(positives), totals, positives)
        blocks.append((labels, positives, tests, positivity))
    if not blocks:
        return None
    labels, positives, tests, positivity = map(np.concatenate, zip(*blocks, strict=True))
    keep = ~(np.isnan(tests) & np.isnan(positivity)).all(axis=1)
    return TestingSeries(labels[keep], positives[keep], tests[keep], positivity[keep])
