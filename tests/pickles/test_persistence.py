"""The mechanism: versions, steps, stored results, and users' subclasses."""

import copy
import pickle
import threading
from typing import NamedTuple

import pytest
from sklearn.base import clone

import lqestim as lq
from lqestim import persistence
from lqestim._base import message, quantity
from lqestim.distributions import Law
from lqestim.methods.exponent import _curve
from lqestim.persistence import Persistent, stored_result
from tests.simulated import QUEUES, poisson_model, record


def reloaded(value):
    return pickle.loads(pickle.dumps(value))


every_copy = pytest.mark.parametrize("copied", [reloaded, copy.copy, copy.deepcopy])


@pytest.fixture
def dumps_as(monkeypatch):
    def dumps(value, version):
        with monkeypatch.context() as then:
            then.setattr(persistence, "FORMAT_VERSION", version)
            return pickle.dumps(value)

    return dumps


def test_a_newer_format_gets_a_clear_error(dumps_as):
    with pytest.raises(ValueError, match=r"format version \d+, but this release.*Upgrade lqestim"):
        pickle.loads(dumps_as(lq.PsiMLE(), persistence.FORMAT_VERSION + 1))


def test_an_unknown_class_gets_a_clear_error():
    with pytest.raises(ValueError, match="'PsiXYZ', which lqestim does not know"):
        pickle.loads(pickle.dumps(lq.PsiMLE()).replace(b"PsiMLE", b"PsiXYZ"))


def test_a_renamed_class_is_found_by_its_former_name(monkeypatch):
    monkeypatch.setattr(lq.PsiMLE, "_former_names", ("PsiXYZ",), raising=False)
    content = pickle.dumps(lq.PsiMLE(service_rate=2.5)).replace(b"PsiMLE", b"PsiXYZ")
    loaded = pickle.loads(content)
    assert type(loaded) is lq.PsiMLE
    assert loaded.service_rate == 2.5


class Base(Persistent):
    def __init__(self, inner=None):
        self.steps, self.inner = [], inner

    @staticmethod
    def _from_format_1(state):
        state["steps"].append("base 1")
        state["inner_steps"] = state["inner"] and list(state["inner"].steps)

    @staticmethod
    def _from_format_2(state):
        state["steps"].append("base 2")


class Derived(Base):
    @staticmethod
    def _from_format_1(state):
        state["steps"].append("derived 1")


class OwnSetstate(Derived):
    def __setstate__(self, state):
        vars(self).update(state)


class PackedState(Derived):
    def __getstate__(self):
        return [super().__getstate__()]

    def __setstate__(self, state):
        super().__setstate__(state[0])


@pytest.mark.parametrize("kind", [Derived, OwnSetstate, PackedState])
def test_each_step_runs_once_in_order_and_after_those_of_nested_objects(
    kind, dumps_as, monkeypatch
):
    monkeypatch.setattr(persistence, "FORMAT_VERSION", 3)
    loaded = pickle.loads(dumps_as(kind(Base()), 1))
    assert loaded.steps == ["base 1", "derived 1", "base 2"]
    assert loaded.inner_steps == ["base 1", "base 2"]
    assert vars(loaded).keys() == {"steps", "inner", "inner_steps"}
    assert reloaded(loaded).steps == loaded.steps
    assert pickle.loads(dumps_as(kind(), 2)).steps == ["base 2"]


class Lazy(Persistent):
    @stored_result
    def result(self):
        return 1 / self.divisor


def test_a_result_that_fails_is_left_out_and_fails_when_it_is_read():
    lazy = Lazy()
    lazy.divisor = 0
    loaded = reloaded(lazy)
    with pytest.raises(ZeroDivisionError):
        _ = loaded.result


def test_a_saved_model_keeps_its_waits_whatever_a_later_release_would_fit(monkeypatch):
    content = pickle.dumps(poisson_model().fit(record()))
    expected = poisson_model().fit(record()).queue_.waiting_time().ppf(0.99)
    monkeypatch.setattr(_curve, "fit_queue", lambda *_: QUEUES["constant"])
    assert poisson_model().fit(record()).queue_ is QUEUES["constant"]
    assert pickle.loads(content).queue_.waiting_time().ppf(0.99) == expected


def test_copying_and_cloning_fit_no_queue(monkeypatch):
    fits = []
    monkeypatch.setattr(_curve, "fit_queue", lambda *_: fits.append(1) or QUEUES["constant"])
    model = poisson_model().fit(record())
    for copied in (copy.copy, copy.deepcopy, lambda model: reloaded(clone(model))):
        copied(model)
    assert not fits
    reloaded(reloaded(model)), reloaded(model)
    assert len(fits) == 1


class Locked:
    """A mixin whose lock cannot be stored."""

    def __getstate__(self):
        return {name: x for name, x in super().__getstate__().items() if name != "lock"} | {"v": 7}

    def __setstate__(self, state):
        vars(self).update(state, lock="new", v=state["v"] + 1)


class MixinFirst(Locked, lq.PsiMLE):
    pass


class MixinLast(lq.PsiMLE, Locked):
    pass


class QueueWithMixin(lq.LevyQueue, Locked):
    pass


class Slotted(lq.PsiMLE):
    __slots__ = ("__private", "note", "unset")


@every_copy
@pytest.mark.parametrize("kind", [MixinFirst, MixinLast, QueueWithMixin])
def test_a_mixin_has_its_say_in_the_state(kind, copied):
    arguments = (QUEUES["jobs"].input,) if kind is QueueWithMixin else ()
    original = kind(*arguments, service_rate=2.5)
    original.lock = threading.Lock()
    twin = copied(original)
    assert (type(twin), twin.lock, twin.v, twin.service_rate) == (kind, "new", 8, 2.5)


def test_a_last_mixin_is_not_given_a_format_1_state_that_it_did_not_write(dumps_as, monkeypatch):
    with monkeypatch.context() as then:
        then.delattr(Locked, "__getstate__")
        content = dumps_as(MixinLast(service_rate=2.5), 1)
    assert pickle.loads(content).service_rate == 2.5


@every_copy
def test_a_subclass_keeps_its_class_slots_and_fit(copied):
    model = Slotted(service_rate=2.5).fit(record())
    model.note, model._Slotted__private = "north", 3
    twin = copied(model)
    assert (type(twin), twin.note, twin._Slotted__private) == (Slotted, "north", 3)
    assert not hasattr(twin, "unset")
    assert twin.standard_error_ == model.standard_error_


def test_a_deep_copy_keeps_cycles_and_shares_nothing():
    original = Base()
    original.inner = original
    twin = copy.deepcopy(original)
    assert twin.inner is twin
    assert twin.steps is not original.steps
    assert copy.copy(original).steps is original.steps


class Fields(NamedTuple):
    low: float
    law: Law


class Pair(Fields, Persistent):
    pass


@every_copy
def test_a_tuple_keeps_its_items(copied):
    twin = copied(Pair(0.5, QUEUES["jobs"].workload()))
    assert (type(twin), twin.low, twin.law.mean()) == (Pair, 0.5, QUEUES["jobs"].workload().mean())


@every_copy
def test_a_message_keeps_its_terms_also_within_an_error(copied):
    text = message("{idle_tol=} is below {low:.2g}.", idle_tol=0.01, low=quantity(0.0266, "work"))
    for twin in (copied(text), copied(ValueError(text)).args[0]):
        assert (type(twin), twin, twin.parts) == (type(text), text, text.parts)
