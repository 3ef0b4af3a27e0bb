"""What the site adds to the pages: its contents, the commands' help, and links from public names.

The pages themselves stay plain Markdown, which reads as well in the repository.
"""

import inspect
import os
import subprocess
import sys
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import lqestim as lq

#: The side bar, by caption.
CONTENTS = {
    "Guides": ["docs/guides/network-path", "docs/guides/worker-queue", "docs/guides/job-log"],
    "Manual": [
        f"docs/{page}"
        for page in (
            "report",
            "files",
            "many-queues",
            "choosing",
            "mathematics",
            "limits",
            "glossary",
        )
    ],
    "Notebooks": ["notebooks/tour", "notebooks/*"],
    "Reference": [
        "docs/reference/api",
        "docs/reference/command-line",
        "docs/reference/json",
        "docs/reference/findings",
        "docs/reference/distributions",
        "docs/benchmarks",
    ],
    "Project": ["docs/contributing", "examples/README"],
}
MODULES = (lq, lq.datasets, lq.exceptions, lq.laws, lq.plotting, lq.results)
PUBLIC = {name: f"{module.__name__}.{name}" for module in MODULES for name in module.__all__}


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", ":glob:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "", "```{toctree}", *options, "", *pages, "```", ""])


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] += "".join(toctree(pages, caption) for caption, pages in CONTENTS.items())
    elif name == "docs/benchmarks":
        source[0] += toctree(["studies/*"])


def link_public_names(app: Sphinx, doctree: nodes.document) -> None:
    """Turn `bootstrap`, `lq.bootstrap` and the like into links to the reference."""
    for literal in list(doctree.findall(nodes.literal)):
        target = PUBLIC.get(literal.astext().removeprefix("lq."))
        if target and isinstance(literal.parent, nodes.paragraph):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            link += literal.deepcopy()
            literal.replace_self(link)


def skip_member(app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """Leave out what a class has from scikit-learn or Python, and fields, which its text lists."""
    code = getattr(member, "fget", None) or getattr(member, "func", member)
    is_ours = inspect.isroutine(code) and (getattr(code, "__module__", "") or "").startswith("lq")
    return skip or not is_ours or name.startswith("set_")


class CommandHelp(SphinxDirective):
    """What ``lqestim COMMAND --help`` prints."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        command = [sys.executable, "-m", "lqestim", *self.arguments, "--help"]
        text = subprocess.check_output(command, text=True, env=os.environ | {"COLUMNS": "88"})
        return [nodes.literal_block(text, text, language="text")]


def setup(app: Sphinx) -> dict[str, Any]:
    app.setup_extension("sphinx.ext.autodoc")
    app.add_directive("command-help", CommandHelp)
    app.connect("autodoc-skip-member", skip_member)
    app.connect("source-read", add_contents)
    app.connect("doctree-read", link_public_names)
    return {"parallel_read_safe": True}
