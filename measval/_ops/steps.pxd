cimport cython


@cython.final
cdef class Definitions:
    cdef object _application
    cdef tuple _parts
    cdef Py_ssize_t _size

    @cython.locals(size=Py_ssize_t)
    cpdef bint hold(self)


@cython.final
cdef class Step:
    cdef readonly object unit
    cdef readonly double factor
    cdef readonly bint converts
    cdef double x_before, x_factor, x_after, y_before, y_factor, y_after
    cdef bint is_direct
    cdef Definitions definitions
    cdef int watched
    cdef tuple edges
    cdef dict by_number

    cdef bint holds(self)


@cython.final
cdef class Operation:
    cdef int kind
    cdef readonly object general
    cdef object learn, scalar
    cdef tuple slopes
    cdef readonly dict steps

    @cython.locals(known=dict, step=Step)
    cdef Step step(self, left, right)

    @cython.locals(own=Step)
    cdef Step step_at(self, Step step, left, right, number, bint is_exact)
