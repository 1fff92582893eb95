cimport cython

from measval._derivatives.inputs cimport Input


@cython.locals(
    reading=Input, slope=double, bias=double, precision=double, limit=double, s=double, u=double,
    share=double, inverse=double, index=double, limits=list, indices=list, dofs=list,
    at=Py_ssize_t, count=Py_ssize_t,
)
cpdef independent_figures(slopes, double scale)
