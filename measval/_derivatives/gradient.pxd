cimport cython

from measval._derivatives.inputs cimport Input

cdef Py_ssize_t _MERGE_AT_ONCE, _MIN_DEPTH
cdef bint _PACKS


@cython.final
@cython.freelist(32)
cdef class Packed:
    cdef tuple keys
    cdef double slopes[24]


@cython.final
cdef class Deferred:
    cdef Py_ssize_t depth, size
    cdef object state
    cdef public object lifted

    @cython.locals(node=Deferred, depth=Py_ssize_t, size=Py_ssize_t)
    cdef _take_in(self, part)


@cython.final
@cython.trashcan(True)
cdef class _Visit:
    cdef _Visit first, second
    cdef object state
    cdef Py_ssize_t waiting
    cdef double weight


@cython.locals(packed=Packed)
cdef Py_ssize_t _length(gradient) except -1

@cython.locals(packed=Packed)
cpdef of_reading(reading)

@cython.locals(merged=dict)
cpdef combine(first, double a, second, double b)

@cython.locals(packed=Packed, at=Py_ssize_t)
cdef Packed _packed(gradient)

@cython.locals(merged=Packed, at=Py_ssize_t, known=Py_ssize_t, count=Py_ssize_t, place=Py_ssize_t)
cdef Packed _merged(Packed first, double a, Packed second, double b)

@cython.locals(at=Py_ssize_t, by_value=bint)
cdef Py_ssize_t _place(key, tuple keys) except -1

@cython.locals(
    merged=dict, packed=Packed, at=Py_ssize_t, node=Deferred, ready=list, visit=_Visit, weight=double
)
cpdef flatten(gradient)

cdef _pass_on(_Visit visit, double weight, list ready)

@cython.locals(visits=dict, sums=list, start=_Visit, visit=_Visit)
cdef _Visit _survey(root)

@cython.locals(visit=_Visit, node=Deferred)
cdef _Visit _visited(part, dict visits, list sums)

@cython.locals(terms=list, shared=dict, packed=Packed, at=Py_ssize_t)
cpdef double standard_of(gradient) except? -1

@cython.locals(reading=Input, own=double, standard=double)
cdef double _own_term(key, double slope, dict shared) except? -1
