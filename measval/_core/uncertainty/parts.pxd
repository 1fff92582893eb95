cimport cython

from measval._core.autodiff.basis cimport Basis
from measval._core.autodiff.inputs cimport Input

cdef double _LEAST_WEIGHT, _MOST_WEIGHT
cdef tuple _NOTHING


@cython.final
cdef class Parts:
    cdef public list limits, precision, sides, systematic
    cdef readonly bint of_originals
    cdef dict _shared

    @cython.locals(weight=double)
    cpdef add(self, source, tuple half, tuple centre, dof)

    @cython.locals(entry=tuple, halves=list)
    cpdef share(self, source, tuple half, tuple centre)

    @cython.locals(scale=double, size=double, shift=double)
    cpdef add_elementwise(self, term, Input reading, errors)

    @cython.locals(basis=Basis, reading=Input, original=bint, at=Py_ssize_t)
    cpdef bint add_apart(self, terms)

    @cython.locals(scale=double)
    cdef _add_own(self, term, Input reading, double bias, double index, dof)


cdef _sized(product, profile, reading, row_indices, dict known)

@cython.locals(unit=double, scale=double)
cdef _sum_once(list paths, dict sums)

@cython.locals(part=tuple, parts=list, squares=dict, weight=double, count=Py_ssize_t, certain=bint)
cpdef weighed(list limits, list precision, shape)


# Without the call, and its audit hook.
cdef inline size_t id(thing) noexcept:
    return <size_t><void*>thing
