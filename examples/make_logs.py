"""Write the two simulated logs, claims.csv and customers.csv."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats


def claims(rng):
    """Ten years, with 200 claims a year and a Pareto tail."""
    days = np.sort(rng.integers(3652, size=rng.poisson(2000)))
    dates = pd.Timestamp("2015-01-01") + pd.to_timedelta(days, unit="D")
    amounts = stats.lomax(3, scale=10).rvs(len(days), random_state=rng)
    return pd.DataFrame({"date": dates, "claim": amounts.round(2)})


def customers(rng):
    """Ten working days from 9:00 to 17:00, with a rush from 12:00 to 13:30."""
    minutes = []
    for day in [*range(5), *range(7, 12)]:
        for start, end, rate in (540, 720, 0.7), (720, 810, 1.4), (810, 1020, 0.7):
            minutes.extend(1440 * day + rng.uniform(start, end, rng.poisson(rate * (end - start))))
    times = pd.Timestamp("2025-03-03") + pd.to_timedelta(np.sort(minutes), unit="min").round("s")
    service = rng.gamma(2, 1.5, len(times))
    return pd.DataFrame({"arrival": times, "service_min": service.round(2)})


if __name__ == "__main__":
    for make in claims, customers:
        path = Path(__file__).with_name(f"{make.__name__}.csv")
        make(np.random.default_rng(0)).to_csv(path, index=False)
