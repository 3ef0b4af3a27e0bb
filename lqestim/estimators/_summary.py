"""The short account that an estimator gives of its fit."""

from __future__ import annotations

from html import escape

from lqestim.models import JobSizeLaw

#: Pairs of a label and its text.
Rows = list[tuple[str, str]]


class Summary(str):
    """Text that shows without quotes at a prompt, and as a table in a notebook."""

    _html: str

    @classmethod
    def of(cls, title: str, rows: Rows) -> Summary:
        width = max(len(label) for label, _ in rows)
        self = cls("\n".join([title, *(f"  {label:<{width}}  {text}" for label, text in rows)]))
        left = 'style="text-align: left"'
        cells = "".join(
            f'<tr><th scope="row" {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>'
            for label, text in rows
        )
        self._html = f"<table><caption {left}>{escape(title)}</caption>{cells}</table>"
        return self

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def with_interval(value: float, interval: tuple[float, float], level: float) -> str:
    """An estimate and its interval, in words."""
    low, high = interval
    if high == float("inf"):
        return f"{value:.4g}  (cannot tell how far off)"
    return f"{value:.4g}  ({100 * level:g}% interval {low:.4g} to {high:.4g})"


def job_rows(arrival_rate: float, size: JobSizeLaw) -> Rows:
    """How often jobs come, and how large they are."""
    sizes = f"mean {size.mean():.4g}, median {size.median():.4g}, 95% below {size.ppf(0.95):.4g}"
    return [("arrival rate", f"{arrival_rate:.4g}"), ("job size", sizes)]
