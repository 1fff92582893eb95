cimport cython

cdef object _APPLICATION


@cython.final
cdef class Definitions:
    cdef object _application, _words
    cdef list _layers
    cdef Py_ssize_t _count
    cdef Definitions _others

    cpdef bint hold(self)
