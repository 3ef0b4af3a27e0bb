"""The manual's examples run as doctests. These tests cover the rest of it."""

import re
from pathlib import Path

import pytest

import lqestim as lq
from benchmarks import publish
from docs import transcripts

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def links(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target in re.findall(r"\]\(([^)\s]+)\)", text):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_every_page_is_linked_to():
    assert set(PAGES[1:]) <= {path for page in PAGES for path, _ in links(page) if path != page}


def test_the_reference_lists_every_public_name():
    listed = (ROOT / "docs/reference/api.rst").read_text(encoding="utf-8")
    modules = lq, lq.datasets, lq.exceptions, lq.laws, lq.plotting, lq.results
    public = [name for module in modules for name in module.__all__]
    assert sorted(re.findall(r"^   (\w+)$", listed, re.MULTILINE)) == sorted(public)


def test_every_study_has_its_page():
    modules = [path.stem for path in (ROOT / "benchmarks").glob("study_*.py")]
    pages = {publish.page_of(name) for name in [*modules, "speed", "scaling", "groups"]}
    assert pages == set(publish.PAGES.glob("*.md"))


def test_a_study_writes_its_method_and_tables_and_a_failed_one_nothing(tmp_path, monkeypatch):
    (tmp_path / "benchmarks").mkdir()
    (tmp_path / "benchmarks/__init__.py").touch()
    study = tmp_path / "benchmarks/study_new_idea.py"
    monkeypatch.setattr(publish, "ROOT", tmp_path)
    monkeypatch.setattr(publish, "PAGES", tmp_path)
    study.write_text('"""The method."""\nprint("| 1 |")')
    publish.main([study.stem])
    study.write_text('"""Another."""\nprint("| 2 |")\nraise SystemExit(1)')
    with pytest.raises(SystemExit, match="unchanged"):
        publish.main([study.stem])
    page = (tmp_path / "new-idea.md").read_text(encoding="utf-8")
    assert "# New idea\n\nThe method.\n\n| 1 |\n" in page


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.parent != ROOT))
        for page in transcripts.PAGES
    ],
)
def test_commands_print_what_the_page_shows(page):
    """Other releases of NumPy and SciPy may move a last digit, so numbers need only be close."""
    number = re.compile(r"\d[\d,]*(?:\.\d+)?")
    shown = page.read_text(encoding="utf-8")
    printed = transcripts.rerun(shown)
    assert transcripts.BLOCK.search(shown)
    assert number.sub("#", printed).split() == number.sub("#", shown).split(), "Run `make outputs`."
    found, expected = (
        [float(each.replace(",", "")) for each in number.findall(text)] for text in (printed, shown)
    )
    assert found == pytest.approx(expected, rel=0.03), "Run `make outputs`."
