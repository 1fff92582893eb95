cimport cython

from measval._core.autodiff.jacobian cimport Jacobian


cdef class Taped(Jacobian):
    cdef readonly list links
    cdef readonly Py_ssize_t length
    cdef object _serial
    cdef Py_ssize_t _sweeps

    cdef start(self, shape, list links, Py_ssize_t length)


@cython.final
cdef class LongTaped(Taped):
    cdef readonly set held, inputs
    cdef tuple _lazy


@cython.final
cdef class _Adjoint:
    cdef object operand, product
    cdef double scale


@cython.locals(step=Taped, link=tuple, scale=double, length=Py_ssize_t, size=Py_ssize_t)
cpdef recorded(result, links)

@cython.locals(jacobian=Jacobian)
cpdef bint is_constant(derivatives)

@cython.locals(step=Taped, adjoint=_Adjoint, known=_Adjoint, scale=double, factor=double, total=tuple)
cdef tuple _sweep(Taped root, bint settling)

@cython.locals(adjoint=_Adjoint)
cdef _Adjoint _adjoint(operand, double scale, product)

@cython.locals(adjoint=_Adjoint, first=_Adjoint)
cdef list _lifted_once(list scalars)


# Without the call, and its audit hook.
cdef inline size_t id(thing) noexcept:
    return <size_t><void*>thing
