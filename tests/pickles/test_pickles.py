import copy
import io
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import lqestim as lq
from lqestim import persistence
from tests.pickles.examples import FOLDER, answers, build
from tests.simulated import poisson_model, record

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
    return pickle.loads((FOLDER / f"format_{version}.pickle").read_bytes())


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
    return imports, {(type(each).__name__, name) for each in objects for name in vars(each)}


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


@pytest.mark.parametrize("version", range(1, persistence.FORMAT_VERSION + 1))
def test_stored_pickles_of_every_format_give_their_answers(version):
    examples = stored(version)
    assert len(examples) > 40
    for name, (content, X, expected) in examples.items():
        # The slack is for iterative fits under other builds of NumPy and SciPy.
        found = answers(pickle.loads(content), X)
        assert_allclose(found, expected, rtol=1e-5, atol=1e-7, err_msg=name)


def test_a_pickle_names_one_public_function_and_nothing_of_scipy(present):
    ours = {item for item in inspect(present)[0] if item[0].startswith(("lqestim", "scipy"))}
    assert ours == {("lqestim.persistence", "restore")}


def test_the_stored_attributes_change_only_with_the_format_version(present):
    then = inspect(stored(persistence.FORMAT_VERSION))[1]
    known = {kind for kind, _ in then}
    assert {item for item in inspect(present)[1] if item[0] in known} == then


def test_a_newer_format_gets_a_clear_error(monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(persistence, "FORMAT_VERSION", persistence.FORMAT_VERSION + 1)
        content = pickle.dumps(lq.PsiMLE())
    with pytest.raises(ValueError, match=r"format version \d+, but this release.*Upgrade lqestim"):
        pickle.loads(content)


def test_an_unknown_class_gets_a_clear_error():
    with pytest.raises(ValueError, match="'PsiXYZ', which lqestim does not know"):
        pickle.loads(pickle.dumps(lq.PsiMLE()).replace(b"PsiMLE", b"PsiXYZ"))


class OwnEstimator(lq.PsiMLE):
    pass


def test_subclasses_and_copies_keep_their_class_and_state():
    model = OwnEstimator(service_rate=2.5).fit(record())
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model), copy.copy(model)):
        assert type(twin) is OwnEstimator
        assert twin.standard_error_ == model.standard_error_
