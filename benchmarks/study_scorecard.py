"""How many figures of a report are right, withheld or wrong, over many kinds of record.

Each run draws a record of one kind, with its parameters, its units, its length (800 to 6,000
readings or jobs) and its sampling (a grid, uneven gaps or Poisson times) at random. The kinds are
in `benchmarks/kinds/`. The record gets one report, with the keywords that its user would pass, a
what-if for a faster or slower server, and a target for the 99th percentile of the wait. All else is
the default but the bootstrap, which has 39 replicates, the fewest that reach 95%.

The figures are the load; the service rate where it is not known; four percentiles and the mean of
the wait, now and in the what-if; the loss of a buffer in both; the target's service rate; the
verdict on stability; and whether the sizes have a heavy tail. A figure is *withheld* if the report
does not give it, or the record is refused with a `ValueError`. It is *wrong* if the truth is both
further from it than twice that side of its 95% interval, and further than this tolerance:

| Figure | With an interval | Without one |
|---|---|---|
| Load | 0.02, or 2% above load 1 | 2.5 times that |
| Loss | 0.01 | 2.5 times that |
| Service rate, and the target's | 4% | 2.5 times that |
| Wait | 10%, or the jitter, or half a step of rounding | 2.5 times that |

Otherwise it is *right*. A report is wrong if any figure is. Further:

- A percentile's 10% are of the truth or, if that is larger, of the median of the waits above 0.
- A figure that is marked as a lower limit can be wrong only if the truth is below it.
- A figure for what is no queue is wrong, and so is every figure if another exception is raised.
- A target's rate is wrong unless it exceeds a fixed inflow by 1%. Where any stable rate keeps the
  target, a margin of up to 25% is right. With a buffer, so is any rate from that which the buffered
  queue needs to that which an unlimited one does.
- The verdict is true of the offered load, and "undecided" is withheld. Waits that are given with no
  word of a heavy tail are right about a light one; a heavy tail that is not named is withheld.

The truth of a Lévy queue comes from its transforms, and that of a pool from Erlang's formula. For
other traffic, a figure may agree with a long simulation or with the record's own true path.

Five kinds are held out: they are not run during development, and their names here are numbers.
To develop, pass another `--seed`; `--help` lists the options.
"""

import argparse
import json
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

from joblib import Parallel, delayed

from benchmarks.harness import print_table
from benchmarks.kinds import DEVELOPMENT, HELD_OUT, draw_case
from benchmarks.kinds.scoring import VERDICTS, WITHHELD, WRONG, score

HEADER = ["Reports wrong", "Figures right", "Withheld", "Wrong"]


def run(kind, number, seed, resamples):
    """The outcome of one report, in JSON's types."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case, start, report = draw_case(kind, number, seed), time.process_time(), None
        try:
            report = case.report(n_resamples=resamples)
            route, reason = report.answers_from, report.answers_reason
        except Exception as error:
            route = "refused" if isinstance(error, ValueError) else "crashed"
            reason = f"{type(error).__name__}: {error}"
        seconds, figures = time.process_time() - start, score(report, case)
    if route == "crashed":
        figures = [figure | {"verdict": WRONG} for figure in figures]
    return {
        "kind": kind,
        "run": number,
        "seed": seed,
        "parameters": case.parameters,
        "route": route,
        "reason": str(reason),
        "seconds": seconds,
        "figures": figures,
    }


def having(verdict, outcome):
    return [figure for figure in outcome["figures"] if figure["verdict"] == verdict]


def cells(outcomes):
    counts = Counter(figure["verdict"] for outcome in outcomes for figure in outcome["figures"])
    wrong = sum(bool(having(WRONG, outcome)) for outcome in outcomes)
    shares = (f"{counts[verdict] / counts.total():.1%}" for verdict in VERDICTS)
    return [f"{wrong} of {len(outcomes)} ({wrong / len(outcomes):.1%})", *shares]


def spell(value):
    if isinstance(value, list):
        return "[" + ", ".join(map(spell, value)) + "]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def details(outcome):
    """One line on what a report got wrong or withheld."""
    wrong = [
        f"{f['figure']} {'≥' if f['lower_limit'] else '='} {spell(f['value'])} "
        f"{spell(f['interval'] or [])} truth {spell(f['truth'])}"
        for f in having(WRONG, outcome)
    ]
    withheld = [figure["figure"] for figure in having(WITHHELD, outcome)]
    is_blank = len(withheld) == len(outcome["figures"])
    parts = (
        f"{'WRONG' if wrong else 'withheld'} {outcome['kind']} run {outcome['run']}",
        " ".join(f"{name}={spell(value)}" for name, value in outcome["parameters"].items()),
        f"{outcome['route']}: {' '.join(outcome['reason'].split())[:200]}",
        "; ".join(wrong),
        withheld and "withheld: " + ("all" if is_blank else " ".join(withheld)),
    )
    return " | ".join(filter(None, parts))


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kinds", type=lambda text: text.split(","), help="such as mg1,jitter")
    parser.add_argument("--runs", type=int, default=10, help="records of each kind")
    parser.add_argument("--seed", "--first-seed", type=int, default=0, help="0 is published")
    parser.add_argument("--resamples", type=int, default=39, help="bootstrap replicates")
    parser.add_argument("--held-out", action="store_true", help="add the held-out kinds")
    parser.add_argument("--details", action="store_true", help="list what is not right, in jobs")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the outcomes as JSON")
    parser.add_argument("--jobs", type=int, default=1, help="processes; results do not change")
    arguments = parser.parse_args()
    known = list(DEVELOPMENT) + list(HELD_OUT) * arguments.held_out
    arguments.kinds = arguments.kinds or known
    if unknown := [kind for kind in arguments.kinds if kind not in known]:
        parser.error(f"no kind is called {unknown[0]}. Choose from {', '.join(known)}")
    return arguments


def main():
    arguments, outcomes = parse_arguments(), []

    def rows(kinds):
        first = len(outcomes)
        for kind in kinds:
            found = Parallel(n_jobs=arguments.jobs)(
                delayed(run)(kind, number, arguments.seed, arguments.resamples)
                for number in range(arguments.runs)
            )
            outcomes.extend(found)
            if arguments.save:
                arguments.save.write_text(json.dumps(outcomes), encoding="utf-8")
            for outcome in found:
                if arguments.details and (having(WRONG, outcome) or having(WITHHELD, outcome)):
                    print(details(outcome), file=sys.stderr)
            about = DEVELOPMENT[kind].__doc__ if kind in DEVELOPMENT else ""
            yield [f"`{kind}`", about, *cells(found)]
        yield ["**All**", "", *cells(outcomes[first:])]

    print(f"A kind has {arguments.runs} seeded runs.")
    for title, group in (("Development kinds", DEVELOPMENT), ("Held-out kinds", HELD_OUT)):
        if kinds := [kind for kind in arguments.kinds if kind in group]:
            print_table(title, ["Kind", "Record", *HEADER], rows(kinds))


if __name__ == "__main__":
    main()
