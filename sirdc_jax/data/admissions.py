"""Hospital admissions, repaired and summed to groups."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.data.levels import Totals
from sirdc_jax.data.panel import Panel
from sirdc_jax.data.repairs.counts import repair_admissions
from sirdc_jax.data.repairs.forms import days_between_reports
from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.repairs.lost_days import restore_lost_days
from sirdc_jax.data.repairs.restarts import undo_restarts
from sirdc_jax.data.repairs.revisions import Revision, Rows, learn_revision
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Series


class Admissions(NamedTuple):
    """Each group's cumulative admissions, and what was learned and changed on the way."""

    counts: Series
    period: int
    revision: Revision | None
    repairs: pd.DataFrame


def group_admissions(
    panel: Panel, earlier: list[Panel], sums: Totals, group_rows: pd.Series, rules: DataRules
) -> Admissions | None:
    """Repair each row of admissions, and sum the rows of each group.

    A sum is known from its first row's first report to its last row's last. A row that ends
    sooner is continued in it.

    Args:
        panel: Cut at the as-of date.
        earlier: The versions from which revisions are learned.
        sums: The table of groups.
        group_rows: The row in that table of each of the panel's groups.
        rules: The constants of the repairs.
    """
    rows = _rows(panel)
    if rows is None or np.isnan(rows.values).all():
        return None
    period, days = days_between_reports(rows.values), len(panel.dates)
    log = RepairLog(rows.locations, panel.dates)
    values = np.where(rows.values < 0, np.nan, rows.values)
    about = log.about("admissions")
    values, _ = undo_restarts(values, panel.dates, about)
    incident = pd.Index(rows.locations).isin(panel.incident.get("admissions", ()))
    values, _ = restore_lost_days(values, incident, period, rules, about)
    revision = learn_revision(panel, earlier, _rows, period)
    if revision is not None:
        values = revision.correct(values, rows.groups, about)
    counts = repair_admissions(values, period, rules, log)

    first = counts.first[:, None]
    day = np.arange(days)
    known = (first >= 0) & (day >= first) & (day < days - counts.unreported_days[:, None])
    repaired = counts.extended(np.full(len(values), np.inf))
    index = group_rows.reindex(rows.groups, fill_value=-1).to_numpy()
    members = Totals(sums.table, index)
    total = np.where(members.add(known) > 0, members.add(repaired), np.nan)
    repairs = log.table(index >= 0)
    in_sums = rows.locations[(~known & ~np.isnan(total[index]) & (counts.assumed > 0)).any(axis=1)]
    repairs = repairs[(repairs["rule"] != "extended") | repairs["location"].isin(in_sums)]
    return Admissions(total, period, revision, repairs)


def _rows(panel: Panel) -> Rows | None:
    """The rows of admissions. A group's own row stands for those of its regions."""
    if panel.admissions is None:
        return None
    locations = pd.Series(panel.admissions.locations, dtype=object)
    groups = locations.map(panel.regions.set_index("location")["group"].astype(object))
    own = groups.isna()
    keep = (own | ~groups.isin(locations[own])).to_numpy()
    groups = groups.where(~own, locations)
    return Rows(
        locations.to_numpy(object)[keep],
        groups.to_numpy(object)[keep],
        panel.dates,
        panel.admissions.counts[keep],
    )
