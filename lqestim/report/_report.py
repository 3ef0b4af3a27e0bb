"""What a command has found, before it is printed, plotted or saved."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from lqestim._base import Array
from lqestim.cli._messages import in_command_terms
from lqestim.cli._units import Units
from lqestim.inference import check_model, stability_test, stages
from lqestim.records import natural_alphas

PERCENTILES = (50, 90, 99)
#: The library's advice speaks of waits and servers.
_INSURER_ADVICE = {
    "independence": "The model takes claims as independent. If they cluster, ruin is likelier than "
    "the curve says, and its band is too narrow.",
    "constant_input": "The curve is for the average of the whole record, which may not be what "
    "lies ahead. Fit the recent part alone, selected with --where, and check that the amounts are "
    "adjusted for inflation.",
    "timing": "The model takes claims to come at Poisson times. Ruin is likelier than the curve "
    "says if they bunch up, and less likely if they are regular.",
    "cycles": "Ruin in the long run depends on spells of losses that last longer than the record "
    "can show well. A --horizon gives a firmer answer.",
}


def default_alphas(amounts: Array) -> list[float]:
    """Return α on the data's scale, with two digits so that those printed are those used."""
    return [float(f"{alpha:.2g}") for alpha in natural_alphas(amounts)]


@dataclass
class Report:
    """The fitted model and its data. ``facts`` is what ``--json`` prints, in the data's units."""

    model: Any
    data: Any
    units: Units
    facts: dict[str, Any]
    #: Results that only the plots need.
    sources: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.facts["units"] = {"time": self.units.time, "work": self.units.work}
        self.facts["omitted"] = {}

    @property
    def estimator(self) -> Any:
        return stages(self.model)[1]

    def omit(self, part: str, reason: str) -> None:
        """Leave a part out, and say why."""
        self.facts[part] = None
        self.facts["omitted"][part] = in_command_terms(reason)

    @contextlib.contextmanager
    def part(self, name: str) -> Iterator[None]:
        """Work on one part, which is left out with the library's reason if it cannot be given."""
        try:
            yield
        except (ArithmeticError, ValueError) as error:
            self.omit(name, str(error))

    def add_model_check(self) -> None:
        """Hold the data against the model's assumptions."""
        advice = _INSURER_ADVICE if self.facts.get("insurer") else {}
        with self.part("model_check"):
            result = self.sources["model_check"] = check_model(self.model, self.data)
            checks = [
                {
                    "name": check.name,
                    "verdict": check.verdict,
                    "pvalue": check.pvalue,
                    "finding": in_command_terms(check.finding),
                    "advice": advice.get(check.name) or in_command_terms(check.advice),
                }
                for check in result
            ]
            self.facts["model_check"] = {"passed": result.passed, "checks": checks}

    def add_stability(self, X: Any, **settings: Any) -> None:
        """Give the verdict "stable" or "unstable" if the test and the load agree on it."""
        with self.part("stability"):
            result = stability_test(X, **settings)
            side = "stable" if self.facts["load"] < 1 else "unstable"
            self.facts["stability"] = {
                "verdict": side if result.verdict() == side else "undecided",
                "pvalue": result.pvalue,
                "overload_pvalue": result.overload_pvalue,
            }

    @property
    def failures(self) -> list[str]:
        """The names of the checks that failed."""
        checks = (self.facts["model_check"] or {"checks": []})["checks"]
        return [c["name"].replace("_", " ") for c in checks if c["verdict"] == "failed"]

    def add_size_percentiles(self, sizes: Any) -> None:
        """Describe the law of the job sizes."""
        values = sizes.ppf([percentile / 100 for percentile in PERCENTILES])
        self.facts["jobs"] |= {"size_percentiles": PERCENTILES, "size_values": values}
