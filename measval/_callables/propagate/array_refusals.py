"""Detect that a function takes only scalars, even if it hides its failure on an array."""

from typing import Any

import numpy as np

from measval._callables.arguments import exploring
from measval._callables.propagate.evaluation import Evaluation
from measval._callables.propagate.float_call import FloatCall


def wants_scalars(error: Exception) -> bool:
    """Whether it is the error that `float` or `if` raises for an array."""
    usual = "ambiguous" in str(error) or "sequence" in str(error)
    return isinstance(error, TypeError) or (isinstance(error, ValueError) and usual)


def is_about_shapes(error: Exception) -> bool:
    """Whether the error comes from a function of arrays, which must not get scalars."""
    about = "shape" in str(error) or isinstance(error, np.linalg.LinAlgError)
    return about and not wants_scalars(error)


def ignores_records(evaluation: Evaluation) -> bool:
    """Whether the results are scalars that do not change when every array does."""
    records = {n: each.array for n, each in enumerate(evaluation.arguments) if each.shape}
    results = [each.nominal for each in evaluation.results.values()]
    if not records or not results or any(map(np.shape, results)):
        return False
    with exploring():
        moved = evaluation.at({n: 1e-3 * np.nan_to_num(record) for n, record in records.items()})
        return moved is not None and np.array_equal(moved, results, equal_nan=True)
    return False


def swallows_refusal(call: FloatCall) -> bool:
    """Whether f converts an array to one number and catches the error that follows."""
    refused = []

    class Watched(np.ndarray[Any, Any]):
        def __float__(self) -> float:
            refused.append(self.size > 1)
            return super().__float__()

        def __bool__(self) -> bool:
            refused.append(self.size > 1)
            return super().__bool__()

    values = [each.value for each in call.arguments]
    with exploring():
        numbers = [np.nan_to_num(each.array, nan=1.0) for each in values]
        call.run([each.view(Watched) if each.ndim else float(each) for each in numbers], True)
    return any(refused)
