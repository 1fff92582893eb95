cimport cython

from measval._compat.pint_internals cimport Definitions

cdef int _FIXED, _GAIN, _DATASHEET


@cython.final
cdef class Sizing:
    cdef int law
    cdef bint by_magnitude, is_plain
    cdef tuple errors, parts
    cdef object argument, channel, lines, sizes
    cdef readonly list warnings
    cdef Definitions definitions

    cdef bint holds(self)

    @cython.locals(
        at=Py_ssize_t, level=double, line=double, limit=double, gain=double, offset=double,
        stretch=double, half=double, centre=double,
    )
    cdef tuple at(self, double x)

    cpdef tuple over(self, readings)


cdef _error(source, double half, double centre)

@cython.locals(sizing=Sizing)
cpdef Sizing sizing_of(source, channel)
