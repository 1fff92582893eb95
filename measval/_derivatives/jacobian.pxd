from measval._derivatives.basis cimport Basis
from measval._derivatives.inputs cimport Input


cdef class Jacobian:
    cdef readonly object shape
    cdef object _reuse
    cdef tuple _terms


cpdef Jacobian of_reading(Input reading)
