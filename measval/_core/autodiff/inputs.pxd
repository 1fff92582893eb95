cimport cython
from libc cimport math

cdef double _UNSUMMED
cdef object _NO_HISTORY


@cython.final
cdef class Input:
    cdef object __weakref__
    cdef public object description, history, id, name, nominal, origin, unit
    cdef readonly tuple shorthand
    cdef tuple _errors, _listed, _stated, shared
    cdef bint _is_short
    cdef double own

    cpdef bint is_original(self)
    cpdef bint has_only_shorthand(self)
    cpdef tuple listed(self)
    cdef sum_up(self)


@cython.final
cdef class _Total:
    cdef object source
    cdef double value


@cython.final
cdef class Variance:
    cdef double own
    cdef dict shared
    cdef _Total latest

    @cython.locals(reading=Input, term=double)
    cdef add(self, key, double derivative)

    @cython.locals(term=double, total=_Total)
    cdef _add_shared(self, tuple errors, double derivative)

    @cython.locals(square=double, total=_Total)
    cdef double standard(self) except? -1
