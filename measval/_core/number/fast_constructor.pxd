cimport cython
from libc cimport math

from measval._core.autodiff cimport jacobian
from measval._core.autodiff cimport gradient_storage
from measval._core.autodiff.inputs cimport Input
from measval._core.number cimport kernel
from measval._core.number.kernel cimport Kernel
from measval._core.sources.sizing cimport Sizing, sizing_of
from measval._compat.pint_internals cimport Definitions

cdef int _FIXED, _GAIN
cdef double _HUGE
cdef dict _texts, _units


@cython.locals(sizing=Sizing)
cdef Sizing _sizing_of_text(size, unit)

@cython.locals(definitions=Definitions)
cdef _unit_named(units)

@cython.locals(sizing=Sizing, half=double)
cdef double _shorthand(size, unit, double x, nominal) except? -1

@cython.locals(is_scalar=bint, x=double, b=double, s=double, own=Sizing)
cpdef bint start(
    Kernel target, kind, nominal, units, bias, precision, dof, sources, name, description,
    bint is_copy=*,
)

@cython.locals(sizing=Sizing)
cdef _own_error(kind, half, dof, size, unit, array)

cdef Sizing _own_sizing(size, unit)

cdef tuple _renewed(tuple errors)


@cython.final
cdef class InstrumentReader:
    cdef list sizings
    cdef object channel, sources, unit

    @cython.locals(sizing=Sizing, current=bint, x=double)
    cpdef read(self, kind, nominal, name, about)


@cython.locals(ids=set)
cdef bint _are_distinct(sources)

@cython.locals(sizing=Sizing, errors=tuple)
cdef _listed(list sizings, double x, array)

cdef list _sizings(sources, channel)
