"""Round trips that rebuild every record, as another process must."""

import pickle
from contextlib import contextmanager
from unittest import mock
from weakref import WeakValueDictionary

import numpy as np

from measval import dumps, loads
from measval._io.saved import identity
from tests.dense import figures_of


@contextmanager
def as_another_process():
    """Loading gives back the records that are in use, unless it has never heard of them."""
    with mock.patch.object(identity, "_in_use", WeakValueDictionary()):
        yield


def through_json(data):
    text = dumps(data)
    with as_another_process():
        return loads(text)


def through_pickle(data):
    content = pickle.dumps(data)
    with as_another_process():
        return pickle.loads(content)


def assert_same_figures(found, expected, rtol=1e-11):
    np.testing.assert_array_equal(found.nominal, expected.nominal)
    for mine, theirs in zip(figures_of(found), figures_of(expected), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol)
