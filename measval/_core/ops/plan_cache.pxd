cimport cython

cdef extern from *:
    size_t id "(size_t)"(object)


@cython.final
cdef class Definitions:
    cdef object _application
    cdef object _words
    cdef list _layers
    cdef Py_ssize_t _count
    cdef Definitions _others

    cpdef bint hold(self)


@cython.final
cdef class Step:
    cdef readonly object unit
    cdef object left, right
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
    cdef list recent

    @cython.locals(place=size_t, step=Step)
    cdef Step recent_step(self, left, right)

    @cython.locals(known=dict, step=Step)
    cdef Step step(self, left, right)

    @cython.locals(own=Step)
    cdef Step step_at(self, Step step, left, right, number, bint is_exact)
