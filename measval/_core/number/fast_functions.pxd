cimport cython
from libc cimport math

from measval._core.autodiff cimport gradient
from measval._core.number cimport kernel
from measval._core.number.kernel cimport Kernel
from measval._core.ops.plan_cache cimport CachedPlan, Operation

cdef Operation _CONVERSION
cdef object _NDARRAY

cpdef by_ufunc(ufunc, tuple operands)

@cython.locals(plan=CachedPlan, x=double, s=double)
cpdef converted(Kernel value, units)

@cython.locals(x=double, u=double)
cpdef standard_of(Kernel value)
