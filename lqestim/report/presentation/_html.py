"""A report as HTML: a fragment for a notebook, or a page that needs no other file."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Iterable
from pathlib import PurePath
from typing import TYPE_CHECKING

from lqestim import __version__
from lqestim.report._wording import visible
from lqestim.report.presentation._outline import sections
from lqestim.report.presentation._phrases import Section, Table
from lqestim.report.presentation._plots import save_plots

if TYPE_CHECKING:
    from lqestim.report._report import Report

#: It sets no colours but greys and the warnings' red, so that it suits a dark notebook too.
_STYLE = """
.lqestim { max-width: 62rem; line-height: 1.45; overflow-wrap: anywhere; }
.lqestim section { display: flex; flex-wrap: wrap; gap: 0 1rem; padding: .5rem 0;
  border-top: 1px solid #8884; }
.lqestim section > h2 { flex: 0 0 7.5rem; margin: .25rem 0; font-size: 1em; font-weight: 600; }
.lqestim section > div { flex: 1 1 22rem; min-width: 0; overflow-x: auto; }
.lqestim p { margin: .25rem 0; }
.lqestim p.item { padding-left: 1em; text-indent: -1em; }
.lqestim table { margin: .4rem 0; border-collapse: collapse; font-variant-numeric: tabular-nums; }
.lqestim th, .lqestim td { padding: .1rem 0 .1rem 1.5rem; text-align: right; white-space: nowrap; }
.lqestim th[scope=row], .lqestim thead th:first-child { padding-left: 0; text-align: left; }
.lqestim th[scope=row] { font-weight: normal; }
.lqestim thead { border-bottom: 1px solid #888; }
.lqestim .warnings > h2 { color: #cf222e; }
"""
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="generator" content="lqestim {version}">
<title>{title}</title>
<style>body {{ max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem;
  font-family: system-ui, sans-serif; }} h1 {{ font-size: 1.4em; overflow-wrap: anywhere; }}
img {{ max-width: 100%; }}</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


def as_fragment(report: Report, plots: str = "") -> str:
    """Return the report and its warnings, followed by the HTML ``plots``."""
    return fragment(sections(report), report.warnings, plots)


def as_page(report: Report) -> str:
    """Return the whole page. Without matplotlib it says how to get the plots."""
    stream = io.BytesIO()
    try:
        save_plots(report, stream, "png", headed=False)
    except (ImportError, ValueError) as error:
        plots = f"<p>{_text(str(error))}</p>"
    else:
        plots = image(stream.getvalue(), "Plots of the data, and of the answers with their bands")
    return page(PurePath(report.input.file).name, as_fragment(report, plots))


def page(title: str, body: str) -> str:
    """Return a page around some HTML."""
    return _PAGE.format(version=__version__, title=_text(title), body=body)


def image(png: bytes, description: str) -> str:
    """Return an image that holds its own bytes."""
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def fragment(titled: Iterable[tuple[str, Section]], warnings: list[str], plots: str = "") -> str:
    """Return some sections with their style."""
    parts = [_section(title, section) for title, section in titled]
    if warnings:
        parts.append(_section("Warnings", list(warnings), ' class="warnings"'))
    body = "\n".join([*parts, plots])
    # The classes keep a notebook's MathJax from taking a user's dollar signs for formulas.
    classes = "lqestim tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}">\n<style>{_STYLE}</style>\n{body}\n</div>'


def _section(title: str, section: Section, attributes: str = "") -> str:
    items = [_table(item) if isinstance(item, Table) else _paragraph(item) for item in section]
    return f"<section{attributes}><h2>{_text(title)}</h2><div>{''.join(items)}</div></section>"


def _paragraph(text: str) -> str:
    if text.startswith("- "):
        return f'<p class="item">• {_text(text[2:])}</p>'
    return f"<p>{_text(text)}</p>"


def _table(table: Table) -> str:
    headings, *rows = zip(*table.columns(), strict=True)
    head = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in headings)
    body = "".join(
        f'<tr><th scope="row">{_text(name)}</th>'
        + "".join(f"<td>{_text(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _text(text: str) -> str:
    return html.escape(visible(text))
