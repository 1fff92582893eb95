from measval._core.autodiff.basis cimport Basis
from measval._core.autodiff.inputs cimport Input


cdef class Jacobian:
    cdef readonly object shape
    cdef object _reuse
    cdef tuple _terms


cpdef Jacobian of_reading(Input reading)
