import numpy as np
import pandas as pd


def town(cases, deaths, location="town", population=2e6):
    """One region's table from its daily counts, ending on a Sunday."""
    dates = pd.date_range(end="2020-08-30", periods=len(cases))
    counts = {"cases": np.cumsum(cases).round(), "deaths": np.cumsum(deaths).round()}
    return pd.DataFrame({"location": location, "date": dates, "population": population} | counts)
