"""The output of `ping -D` over two kinds of link, generated for timing the command."""

import numpy as np
from scipy import stats

import lqestim as lq

START = 1.7e9


def shaped_link(rng):
    """Twenty pings a second through a queue at load 0.6, whose jobs take 50 ms on average."""
    times = np.cumsum(0.05 + rng.uniform(0, 0.008, 9200))
    queue = lq.LevyQueue(lq.CompoundPoisson(12.0, stats.expon(scale=0.05)))
    delays = queue.simulate(times, random_state=rng) + rng.uniform(40e-6, 80e-6, len(times))
    return printed(times, delays, np.ones(len(times), bool))


def satellite_link(rng):
    """A ping every 15 ms, in whole milliseconds, with 3% lost in runs.

    The base delay jumps every 15 s, at a handover, which also holds up the traffic for a moment.
    A reply waits for the next of the link's frames, and behind bursts of other traffic.
    """
    times = np.cumsum(rng.uniform(0.012, 0.018, 10_300))
    handovers = np.arange(0, times[-1], 15.0)
    base = rng.uniform(0.105, 0.16, len(handovers))[(times // 15).astype(int)]
    bursts = rng.uniform(0, times[-1], 150)[:, None] + rng.exponential(0.05, (150, 20))
    arrivals = np.append(handovers, bursts)
    sizes = np.append(np.full(len(handovers), 0.1), rng.exponential(0.005, bursts.size))
    queue = lq.TraceQueue(arrivals, sizes, spans=[[0, max(times[-1], arrivals.max())]])
    delays = base + queue.read(times) + rng.uniform(0, 0.015, len(times))
    lost = np.convolve(rng.random(len(times)) < 0.01, np.ones(3), "same") > 0
    return printed(times, delays, ~lost)


def printed(times, delays, answered):
    """Like ping, stamp each reply as it comes, and give its delay to three digits."""
    replies = [
        f"[{START + times[i] + delays[i]:.6f}] 64 bytes from 192.0.2.1: icmp_seq={i + 1} ttl=63 "
        f"time={1000 * delays[i]:.{3 if delays[i] < 0.9 else 4}g} ms\n"
        for i in np.argsort(times + delays)
        if answered[i]
    ]
    return "PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.\n" + "".join(replies)
