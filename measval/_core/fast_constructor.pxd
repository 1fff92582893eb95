cimport cython
from libc cimport math

from measval._core.autodiff cimport jacobian
from measval._core.autodiff cimport gradient_storage
from measval._core.autodiff.inputs cimport Input
from measval._core cimport kernel
from measval._core.kernel cimport Kernel
from measval._core.ops.plan_cache cimport Definitions, Step

cdef int _NO_LAW, _FIXED, _GAIN, _DATASHEET
cdef double _HUGE
cdef dict _texts, _units


@cython.final
cdef class Scaling:
    cdef int law
    cdef tuple errors
    cdef object lines
    cdef Definitions definitions

    cdef bint holds(self)

    @cython.locals(
        at=Py_ssize_t, level=double, line=double, limit=double, gain=double, offset=double,
        stretch=double,
    )
    cdef tuple at(self, double x)

    cdef tuple over(self, reading)


cdef _error(source, double half, double centre)

@cython.locals(scaling=Scaling)
cdef Scaling _scaling(dict known, given, unit, span, step)

@cython.locals(step=Step)
cdef _unit_named(units)

@cython.locals(scaling=Scaling, half=double)
cdef double _shorthand(size, unit, double x, nominal) except? -1

@cython.locals(is_scalar=bint, x=double, b=double, s=double, own=Scaling)
cpdef bint start(
    Kernel target, kind, nominal, units, bias, precision, dof, sources, name, description,
    bint is_copy=*,
)

@cython.locals(scaling=Scaling)
cdef Scaling _own_scaling(size, unit)

cdef tuple _renewed(tuple errors)


@cython.final
cdef class Channel:
    cdef list scalings
    cdef object sources, span, step, unit

    @cython.locals(scaling=Scaling, current=bint, x=double)
    cpdef read(self, kind, nominal, name, about)


@cython.locals(ids=set)
cdef bint _are_distinct(sources)

@cython.locals(scaling=Scaling, errors=tuple)
cdef _listed(list scalings, unit, double x, array)

cdef list _scalings(sources, unit, span, step)
