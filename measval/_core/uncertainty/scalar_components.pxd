cimport cython

from measval._core.autodiff.inputs cimport Input


@cython.final
cdef class _Term:
    cdef object source, estimate, dof
    cdef double half, centre, standard


@cython.locals(term=_Term)
cdef _Term _added(list terms, dict shared, source, double half, double centre)

@cython.locals(
    term=_Term, half=double, centre=double, derivative=double, lower=double, upper=double, known=double,
    offset=double, middle=double,
)
cpdef scalar_components(derivatives, summed=*)

@cython.locals(term=_Term, shares=dict, share=double, inverse=double)
cdef welch_satterthwaite(list terms, double total)

@cython.locals(
    reading=Input, derivative=double, bias=double, precision=double, limit=double, s=double, u=double,
    share=double, inverse=double, index=double, limits=list, indices=list, dofs=list,
    at=Py_ssize_t, count=Py_ssize_t,
)
cpdef independent_components(derivatives, double scale)
