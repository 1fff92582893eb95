cimport cython

from measval._core.autodiff cimport gradient_storage
from measval._core.autodiff.inputs cimport Variance

cdef extern from *:
    size_t id "(size_t)"(object)

cdef Py_ssize_t _MIN_DEPTH


@cython.final
cdef class Deferred:
    cdef Py_ssize_t depth, size
    cdef object state
    cdef public object lifted

    @cython.locals(node=Deferred, depth=Py_ssize_t, size=Py_ssize_t)
    cdef _take_in(self, part)


@cython.final
cdef class _Visit:
    cdef _Visit first, second
    cdef object state
    cdef Py_ssize_t waiting
    cdef double weight


cpdef combine(first, double a, second, double b)

@cython.locals(node=Deferred, earlier=Deferred)
cdef deferred(first, double a, second, double b)

@cython.locals(merged=dict, node=Deferred, ready=list, visit=_Visit, weight=double)
cpdef flatten(gradient)

cdef _pass_on(_Visit visit, double weight, list ready)

@cython.locals(visits=dict, sums=list, start=_Visit, visit=_Visit)
cdef _Visit _survey(root)

@cython.locals(visit=_Visit, node=Deferred, address=object)
cdef _Visit _visited(part, dict visits, list sums)

@cython.locals(variance=Variance)
cpdef double standard_of(gradient) except? -1
