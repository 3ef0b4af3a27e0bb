"""What every estimator shares: tags, the checks of its columns, and its summary."""

from __future__ import annotations

import functools
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from lqestim._base import check_probability
from lqestim.estimators._summary import Rows, Summary
from lqestim.persistence import Persistent
from lqestim.records import (
    Columns,
    Extent,
    as_table,
    check_not_fitted_times,
    extent_of,
    keep_holes,
    refuse_gaps_for_times,
    refuse_times_alone,
    split_columns,
)

_Transformer = TypeVar("_Transformer", bound=Any)


class Estimator(Persistent, BaseEstimator):
    """An estimator that reads one record, with or without a column of times.

    ``fit`` calls ``_check_record`` first and ``_remember_columns`` last, so that a fit that fails
    leaves nothing that looks fitted. Methods that take ``X`` later call ``_check_columns`` first.
    """

    #: What messages call the values in ``X``.
    _value_name: ClassVar[str] = "workload"
    _extent: Extent | None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def summary(self, confidence_level: float = 0.95) -> str:
        """Give a short account of the fit, to print or to show in a notebook.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The level of its intervals.

        Returns
        -------
        str
        """
        check_is_fitted(self)
        level = check_probability("confidence_level", confidence_level)
        return Summary.of(type(self).__name__, self._summary_rows(level))

    def _summary_rows(self, level: float) -> Rows:
        raise NotImplementedError

    def _check_record(self, X: Any, y: Any) -> Columns:
        """Refuse columns that are plainly something else than times and values."""
        columns = split_columns(X, self._value_name, allow_nan=True)
        refuse_times_alone(columns, y, self._value_name)
        refuse_gaps_for_times(columns, self._value_name)
        return columns

    def _remember_columns(self, X: Any, columns: Columns) -> None:
        self.__dict__.pop("feature_names_in_", None)
        X = as_table(X)
        if hasattr(X, "columns"):
            validate_data(self, X, skip_check_array=True)
        self._extent = extent_of(columns)
        self.n_features_in_ = _n_columns(X)

    def _check_columns(self, X: Any) -> None:
        """Require a fit, and the same column names. The times may be added or left out."""
        check_is_fitted(self)
        X = as_table(X)
        names = list(getattr(self, "feature_names_in_", ()))
        if names and hasattr(X, "columns") and _n_columns(X) == self.n_features_in_:
            validate_data(self, X, reset=False, skip_check_array=True)
        columns = split_columns(X, self._value_name, allow_nan=True)
        refuse_gaps_for_times(columns, self._value_name)
        if columns.times is None and self._extent is not None:
            label = X.columns[0] if hasattr(X, "columns") else getattr(X, "name", None)
            named_first = len(names) == 2 and label == names[0]
            check_not_fitted_times(columns.values, self._extent, self._value_name, named_first)

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        if "n_features_in_" in state:
            state["_extent"] = None


def keeps_holes(transformer: _Transformer) -> _Transformer:
    """Decorate a transformer's class, so that holes survive ``set_output(transform="polars")``.

    scikit-learn makes that frame from the columns alone, so the holes are added to its result.
    """
    inner = transformer.transform

    @functools.wraps(inner)
    def transform(self: Any, X: Any) -> Any:
        return keep_holes(inner(self, X), X)

    @functools.wraps(transformer.fit_transform)
    def fit_transform(self: Any, X: Any, y: Any = None, **fit_params: Any) -> Any:
        return self.fit(X, y, **fit_params).transform(X)

    transformer.transform, transformer.fit_transform = transform, fit_transform
    return transformer


def _n_columns(X: Any) -> int:
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    return shape[1] if len(shape) > 1 else 1
