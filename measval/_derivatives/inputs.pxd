cimport cython

cdef double _UNSUMMED


@cython.final
cdef class Input:
    cdef object __weakref__
    cdef public object description, history, id, name, nominal, origin, unit
    cdef readonly tuple shorthand
    cdef tuple _errors, _listed, _stated, shared
    cdef bint _is_short
    cdef double own

    cpdef bint has_only_shorthand(self)
    cdef double sum_up(self) except? -1
