cimport cython

from measval._compat.pint_internals cimport Definitions

cdef extern from *:
    size_t id "(size_t)"(object)


@cython.final
cdef class CachedPlan:
    cdef readonly object unit
    cdef object left, right, plan_for
    cdef double factor, x_before, x_factor, x_after, y_before, y_factor, y_after
    cdef bint converts, is_direct
    cdef Definitions definitions
    cdef int watched
    cdef tuple edges
    cdef dict by_constant

    cdef bint holds(self)

    @cython.locals(known=CachedPlan)
    cdef CachedPlan for_number(self, number, bint is_exact)


@cython.final
cdef class Operation:
    cdef int kind
    cdef readonly object general
    cdef object units, on_arrays, scalar
    cdef tuple derivatives
    cdef readonly dict plans
    cdef list recent

    @cython.locals(place=size_t, plan=CachedPlan)
    cdef CachedPlan recent_plan(self, left, right)

    @cython.locals(known=dict, plan=CachedPlan)
    cdef CachedPlan plan(self, left, right)
