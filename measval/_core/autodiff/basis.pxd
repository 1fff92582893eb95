cimport cython

from measval._core.autodiff.inputs cimport Input


@cython.final
cdef class Space:
    cdef object __weakref__
    cdef readonly tuple inputs
    cdef object _key, _size, _start_of, _starts, _with_history


@cython.final
cdef class Basis:
    cdef object __weakref__
    cdef readonly Space space
    cdef readonly object chain, id, shape, summaries
    cdef public object scalar_reads
    cdef object _rows
