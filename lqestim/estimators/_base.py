"""What every estimator shares: tags, feature names and the pickle format."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from lqestim.persistence import Persistent


class _Estimator(Persistent, BaseEstimator):
    """An estimator that reads one record, with or without a column of times.

    ``fit`` calls ``_remember_columns`` last, so that a fit that fails leaves nothing that looks
    fitted. Methods that take ``X`` later call ``_check_columns`` first.
    """

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def _remember_columns(self, X: Any) -> None:
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(X, "columns"):
            validate_data(self, X, skip_check_array=True)
        self.n_features_in_ = _n_columns(X)

    def _check_columns(self, X: Any) -> None:
        """Require a fit, and the same column names. The times may be added or left out."""
        check_is_fitted(self)
        named = hasattr(X, "columns") and hasattr(self, "feature_names_in_")
        if named and _n_columns(X) == self.n_features_in_:
            validate_data(self, X, reset=False, skip_check_array=True)


def _n_columns(X: Any) -> int:
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    return shape[1] if len(shape) > 1 else 1
