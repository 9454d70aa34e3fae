"""Made-up tables of new counts."""

import numpy as np
import pandas as pd


def wards(column="new_admissions", step=7, end="2024-03-02", days=210, rates=(40, 100, 400)):
    """Places a, b, … with steady daily `rates`, reported every `step` days. `end` is a Saturday."""
    dates = pd.date_range(end=end, periods=days // step, freq=f"{step}D")
    random = np.random.default_rng(0)
    tables = [
        pd.DataFrame({"location": name, "date": dates}).assign(
            **{column: random.poisson(rate * step, len(dates))}
        )
        for name, rate in zip("abcdef", rates, strict=False)
    ]
    return pd.concat(tables, ignore_index=True)


def versioned(table, column="new_admissions", first_share=1.0):
    """Each row is published on its date with a share of its count, and in full a week later."""
    early = table.assign(as_of=table["date"], **{column: (table[column] * first_share).round()})
    late = table.assign(as_of=table["date"] + pd.Timedelta(days=7))
    return pd.concat([early, late[late["as_of"] <= table["date"].max()]], ignore_index=True)
