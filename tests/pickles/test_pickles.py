"""The stored pickles of every format, and what a pickle of today holds."""

import importlib
import io
import pickle
import pkgutil
import subprocess
import sys

import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim import persistence
from tests.pickles.examples import FOLDER, N, answers, build
from tests.simulated import poisson_model, record

VERSIONS = range(1, persistence.FORMAT_VERSION + 1)
FRESH_PROCESS = """
import pickle, sys, joblib
loaded = [pickle.load(open(sys.argv[1], "rb")), joblib.load(sys.argv[2])]
from tests.pickles.examples import answers
joblib.dump([{name: answers(*x) for name, x in each.items()} for each in loaded], sys.argv[3])
"""


@pytest.fixture(scope="module")
def present():
    return build()


def stored(version):
    files = [FOLDER / f"format_{version}.pickle", *FOLDER.glob(f"format_{version}_*.pickle")]
    return {name: x for file in files for name, x in pickle.loads(file.read_bytes()).items()}


def inspect(examples):
    """What the pickles import, and the attributes that they give each of our classes."""
    imports, objects = set(), []

    def restore(*args):
        objects.append(persistence.restore(*args))
        return objects[-1]

    class Inspector(pickle.Unpickler):
        def find_class(self, module, name):
            imports.add((module, name))
            found = super().find_class(module, name)
            return restore if found is persistence.restore else found

    for content, *_ in examples.values():
        Inspector(io.BytesIO(content)).load()
    return imports, {(type(each), name) for each in objects for name in vars(each)}


def test_round_trips_in_a_fresh_process_give_identical_results(present, tmp_path):
    examples = {name: (pickle.loads(content), X) for name, (content, X, _) in present.items()}
    expected = {name: answer for name, (*_, answer) in present.items()}
    delays = record() + np.array([0, 3.0])
    examples["pipeline"] = make_pipeline(lq.DelayToWorkload(), poisson_model()).fit(delays), delays
    expected["pipeline"] = answers(*examples["pipeline"])

    files = [tmp_path / name for name in ("pickled", "dumped", "answers")]
    files[0].write_bytes(pickle.dumps(examples))
    joblib.dump(examples, files[1])
    subprocess.run([sys.executable, "-c", FRESH_PROCESS, *files], check=True, cwd=FOLDER.parents[1])
    for found in joblib.load(files[2]):
        for name in expected:
            assert_array_equal(found[name], expected[name], err_msg=name)


@pytest.mark.parametrize("version", VERSIONS)
def test_stored_pickles_of_every_format_give_their_answers(version):
    examples = stored(version)
    assert len(examples) > 60
    for name, (content, X, expected) in examples.items():
        # Format 1 kept no results, so its estimators work them out by today's method. They may
        # move by a fiftieth of the relative standard error of N readings, which is about 1/√N.
        # The other slack is for iterative fits under other builds of NumPy and SciPy.
        slack = 0.02 / np.sqrt(N) if version == 1 and X is not None else 1e-5
        found = answers(pickle.loads(content), X)
        assert_allclose(found, expected, rtol=slack, atol=1e-7, err_msg=name)


def test_a_pickle_names_one_public_function_and_nothing_of_scipy(present):
    ours = {item for item in inspect(present)[0] if item[0].startswith(("lqestim", "scipy"))}
    assert ours == {("lqestim.persistence", "restore")}


def test_the_stored_attributes_change_only_with_the_format_version(present):
    then = inspect(stored(persistence.FORMAT_VERSION))[1]
    known = {kind for kind, _ in then}
    assert {item for item in inspect(present)[1] if item[0] in known} == then


class AsStored:
    """Stands in for any class of ours, and keeps the state as the file has it."""

    def __init__(self, *arguments):
        self.state = {}

    def __setstate__(self, state):
        self.state = state

    def __call__(self, *items):
        return items


class AsStoredUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        return AsStored if module == "lqestim.persistence" else super().find_class(module, name)


def compare_with_file(as_stored, loaded, where):
    """Assert that each stored number, text and array is unchanged, and count them."""
    if isinstance(as_stored, AsStored):
        kept = {name: x for name, x in as_stored.state.items() if name in vars(loaded)}
        return sum(compare_with_file(x, vars(loaded)[k], f"{where}.{k}") for k, x in kept.items())
    if isinstance(as_stored, dict):
        return sum(compare_with_file(x, loaded[k], f"{where}[{k}]") for k, x in as_stored.items())
    if isinstance(as_stored, list | tuple):
        return sum(compare_with_file(a, b, where) for a, b in zip(as_stored, loaded, strict=False))
    if not isinstance(as_stored, int | float | str | np.ndarray | np.generic):
        return 0
    assert_array_equal(loaded, as_stored, err_msg=where)
    return 1


@pytest.mark.parametrize("version", VERSIONS)
def test_stored_attributes_load_exactly(version):
    for name, (content, *_) in stored(version).items():
        as_stored = AsStoredUnpickler(io.BytesIO(content)).load()
        count = compare_with_file(as_stored, pickle.loads(content), name)
        assert count > 0 or as_stored.state == {}, name


@pytest.mark.parametrize("version", VERSIONS[:-1])
def test_an_older_pickle_opens_with_every_attribute_of_a_new_one(version, present):
    missing = set()
    for name, example in stored(version).items():
        then, now = inspect({name: example})[1], inspect({name: present[name]})[1]
        kinds = {kind for kind, _ in then}
        missing |= {(k.__name__, a) for k, a in now - then if k in kinds and not hasattr(k, a)}
    assert not missing


@pytest.mark.parametrize("version", VERSIONS)
def test_stored_objects_can_be_printed_drawn_cloned_and_stored_again(version):
    for name, (content, *_) in stored(version).items():
        example = pickle.loads(pickle.dumps(pickle.loads(content)))
        assert str(example) and repr(example)
        if hasattr(example, "get_params"):
            assert clone(example).get_params().keys() == example.get_params().keys()
        if "Display" in name:
            figure = Figure()
            example.plot(figure.subplots())
            assert any(ax.has_data() for ax in figure.axes), name


def test_a_fresh_process_finds_every_stored_class_under_a_name_of_its_own():
    for module in pkgutil.walk_packages(lq.__path__, "lqestim."):
        if module.name != "lqestim.__main__":
            importlib.import_module(module.name)
    found, pending = set(), [persistence.Persistent]
    while pending:
        pending += (children := pending.pop().__subclasses__())
        found |= {cls for cls in children if cls.__module__.startswith("lqestim.")}
    names = [name for cls in found for name in (cls.__name__, *vars(cls).get("_former_names", ()))]
    assert len(set(names)) == len(names)
    finder = "import sys, lqestim.persistence as p; list(map(p._find_class, sys.argv[1:]))"
    subprocess.run([sys.executable, "-c", finder, *names], check=True, cwd=FOLDER.parents[1])
