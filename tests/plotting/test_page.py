import io
from itertools import combinations

import pytest
from matplotlib import pyplot

import lqestim as lq
from lqestim.plotting import (
    DiagnosticsDisplay,
    ExponentDisplay,
    JobSizeDisplay,
    TailDisplay,
    WorkloadDisplay,
    save_page,
)

LINE = ExponentDisplay([0, 1], [0, 1])


def test_a_full_page_has_no_overlap_and_leaves_pyplot_and_the_displays_alone(jobs, queue):
    path, tail, sizes, exponent = (
        WorkloadDisplay.from_estimator(jobs.model, jobs.X, draw=False),
        TailDisplay.from_estimator(jobs.model, draw=False),
        JobSizeDisplay.from_estimator(jobs.model, draw=False),
        ExponentDisplay.from_estimator(jobs.model, draw=False),
    )
    truth = TailDisplay.from_law(queue.waiting_time(), draw=False)
    diagnostics = DiagnosticsDisplay.from_estimator(jobs.model, jobs.X, draw=False)
    displays = [path, [tail, truth], sizes, exponent, diagnostics]
    words = {"title": "W" * 300, "notes": ["word " * 60], "warnings": "Failed."}
    figure = save_page(displays, io.BytesIO(), format="png", dpi=100, **words)
    assert [round(ax.get_position().width) for ax in figure.axes] == [1, 0, 0, 1, 1, 0, 0]
    assert [line.get_linestyle() for line in figure.axes[1].lines] == ["-", "--"]
    assert figure.texts[1].get_text() == "Failed."
    boxes = [artist.get_tightbbox() for artist in figure.axes + figure.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not pyplot.get_fignums()
    assert not hasattr(tail, "ax_")


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_the_name_gives_the_format_and_the_bytes_repeat(tmp_path, name, start):
    save_page([LINE], tmp_path / name, dpi=40)
    with open(tmp_path / f"b{name}", "wb") as stream:
        save_page(LINE, stream, dpi=40)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert (tmp_path / name).read_bytes() == (tmp_path / f"b{name}").read_bytes()


def test_a_page_that_cannot_be_drawn_leaves_the_old_file(tmp_path):
    (tmp_path / "a.png").write_text("old")
    clashing = [ExponentDisplay([0, 1], [0, 1], work_unit=unit) for unit in ("kB", "MB")]
    with pytest.raises(ValueError, match="same work_unit"):
        save_page([clashing], tmp_path / "a.png")
    assert (tmp_path / "a.png").read_text() == "old"


@pytest.mark.parametrize(
    ("displays", "name", "message"),
    [
        ([LINE], "a.docx", "ending of the file's name .* got 'docx'"),
        ([], "a.png", "is empty"),
        ([3], "a.png", "got int"),
        ([[LINE, TailDisplay([0], [1])]], "a.png", "cannot share"),
        ([[LINE, ExponentDisplay([1], [1], per_alpha=True)]], "a.png", "cannot share"),
    ],
)
def test_bad_pages_are_refused(tmp_path, displays, name, message):
    with pytest.raises(ValueError, match=message):
        save_page(displays, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_page_is_drawn_without_being_saved():
    from matplotlib import pyplot

    queue = lq.LevyQueue(lq.GammaProcess(shape=1.4, rate=2.0))
    displays = [ExponentDisplay.from_queue(queue, draw=False)]
    before = pyplot.get_fignums()
    figure = lq.plotting.draw_page(displays, title="Link 7", notes="A note")
    assert [text.get_text() for text in figure.texts] == ["Link 7", "A note"]
    assert pyplot.get_fignums() == before
    assert lq.plotting.draw_page(displays, pyplot=True) is pyplot.gcf()
