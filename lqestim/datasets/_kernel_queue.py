"""Recordings of a real queue, each with a truth that an estimate can be held against."""

from __future__ import annotations

from importlib.resources import files

import pandas as pd
from sklearn.utils import Bunch

_DESCRIPTION = """\
A Linux token-bucket queue (tc tbf, 1 Mbit/s, burst 260 bytes) between two network
namespaces, recorded for 500 seconds.

Jobs are trains of 125-byte frames, sent at Poisson times, with exponential sizes of mean
50 ms. `jobs` lists each one: `time` and `size`, the time the link needs to send it.

`probes` holds UDP probes, sent at Poisson times at 20 a second: `time` and the one-way
`delay`. An idle queue reads about 0.05 ms, with jitter, and never 0, so pass the probes
through DelayToWorkload. They add about 1% of load themselves.

Times are Unix seconds. Sizes and delays are seconds, so the service rate is 1.
"""

_BURSTY_DESCRIPTION = """\
A Linux token-bucket queue (tc tbf, burst 260 bytes) between two network namespaces, recorded
twice for 500 seconds: at 1 Mbit/s, and with the same jobs at the same times at 1.5 Mbit/s.

Jobs are trains of 125-byte frames, with exponential sizes of mean 50 ms at 1 Mbit/s. They
come 8 times as fast in bursts, which last 1.5 s on average and fill a quarter of the time.
The load of the slower link is 0.582.

`probes` and `faster_probes` hold UDP probes of the two links, sent at Poisson times at 20 a
second: `time` and the one-way `delay`. An idle queue reads about 0.05 ms, with jitter, so pass
them through DelayToWorkload.

Times are Unix seconds. Delays are seconds, so each link's own service rate is 1.
"""


def load_kernel_queue() -> Bunch:
    """Load delay probes of a Linux network queue, and the log of its jobs.

    The job log gives the truth that an estimate from the probes can be held against.

    Returns
    -------
    sklearn.utils.Bunch
        probes : pandas.DataFrame
            Columns ``time`` and ``delay``, both in seconds.
        jobs : pandas.DataFrame
            Columns ``time`` and ``size``, both in seconds.
        DESCR : str
            How the recording was made.

    Examples
    --------
    >>> from lqestim.datasets import load_kernel_queue
    >>> recording = load_kernel_queue()
    >>> list(recording.probes.columns), list(recording.jobs.columns)
    (['time', 'delay'], ['time', 'size'])
    >>> print(f"{recording.jobs['size'].sum() / 500:.2f}")
    0.69
    """
    folder = files(__package__)
    with (folder / "poisson_probes.csv").open("rb") as stream:
        probes = pd.read_csv(stream)
    with (folder / "poisson_jobs.csv").open("rb") as stream:
        jobs = pd.read_csv(stream)
    probes = pd.DataFrame({"time": probes["time"], "delay": probes["delay_ms"] / 1000})
    jobs = jobs.rename(columns={"size_s": "size"})
    for frame in (probes, jobs):
        frame.attrs = {"unit": "s", "time_unit": "s"}
    return Bunch(probes=probes, jobs=jobs, DESCR=_DESCRIPTION)


def load_bursty_queue() -> Bunch:
    """Load delay probes of the same bursty traffic through a slower and a faster link.

    What one recording predicts for the other link can be held against what that link measured.

    Returns
    -------
    sklearn.utils.Bunch
        probes, faster_probes : pandas.DataFrame
            Columns ``time`` and ``delay``, both in seconds.
        speedup : float
            How many times as fast the faster link is.
        DESCR : str
            How the recordings were made.

    See Also
    --------
    lqestim.ReplayEstimator : Answers for traffic of this kind.

    Examples
    --------
    >>> from lqestim.datasets import load_bursty_queue
    >>> pair = load_bursty_queue()
    >>> print(f"{pair.probes['delay'].max():.1f} {pair.faster_probes['delay'].max():.1f}")
    8.9 1.8
    """
    return Bunch(
        probes=_read_probes("bursty_probes.csv.gz"),
        faster_probes=_read_probes("bursty_probes_1500kbit.csv.gz"),
        speedup=1.5,
        DESCR=_BURSTY_DESCRIPTION,
    )


def _read_probes(name: str) -> pd.DataFrame:
    """Read a file of whole microseconds, whose times are stored as the gaps between them."""
    with (files(__package__) / name).open("rb") as stream:
        table = pd.read_csv(stream, compression="gzip")
    probes = pd.DataFrame(
        {"time": table["gap_us"].cumsum() / 1e6, "delay": table["delay_us"] / 1e6}
    )
    probes.attrs = {"unit": "s", "time_unit": "s"}
    return probes
