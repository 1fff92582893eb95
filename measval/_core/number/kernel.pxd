cimport cython
from libc cimport math

from measval._core.autodiff cimport gradient
from measval._core.autodiff cimport gradient_storage
from measval._core.ops.plan_cache cimport CachedPlan, Operation

# Without this flag, a subclass inherits these operators directly. With it, each use would need a
# method look-up, which takes a fifth of the time.
cdef extern from *:
    """
    #undef METH_COEXIST
    #define METH_COEXIST 0
    """

# Since 3.11, the garbage collector tracks the instances of every class that is defined in Python.
# `Kernel` shows it no references, and scalar operations take 15 to 40 % longer with the tracking.
cdef extern from *:
    """
    static inline void clear_gc_flag(PyTypeObject *kind) {
        if (!PyType_IS_GC(kind->tp_base) && kind->tp_basicsize == kind->tp_base->tp_basicsize) {
            kind->tp_flags &= ~Py_TPFLAGS_HAVE_GC;
            kind->tp_free = kind->tp_base->tp_free;
        }
    }
    """
    void clear_gc_flag(type kind)

cdef int _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _POWER, _SCALE, _UNARY, _BINARY, _SIGN, _EQUALITY
cdef double _TOLERANCE
cdef bint _COMPILED
cdef set _OTHER_NUMBERS
cdef object _INT64, _NDARRAY, _NUMBER, _NO_ERRORS, _MATH
cdef Operation _SUM, _DIFFERENCE, _PRODUCT, _QUOTIENT, _RAISED, _REMAINDER
cdef Operation _NEGATIVE, _POSITIVE, _ABSOLUTE, _EQ, _NE, _LT, _LE, _GT, _GE


cdef class Kernel:
    cdef public object _nominal, _unit, _derivatives, _components, _tracker, _result_type
    cdef public double _scale


cpdef untrack(type kind)
cdef _compared(Operation operation, a, b)

@cython.locals(result=Kernel)
cpdef made(type kind, nominal, unit, derivatives, double scale)

cpdef bint is_number(thing)

cpdef bint is_numbers(thing)

@cython.locals(
    operand=Kernel, result=Kernel, result_type=type, plan=CachedPlan, kind=int, x_exact=bint, y_exact=bint,
    x=double, y=double, z=double, s=double, t=double, dx=double, dy=double,
)
cpdef operate(Operation operation, a, b)

cdef _with_other(Operation operation, a, b)

@cython.locals(plan=CachedPlan)
cdef _on_arrays(Operation operation, a, b)

@cython.locals(value=Kernel)
cpdef fields_of(thing)

cdef _answer(Operation operation, double x, double y, bint is_itself, bint converted)

cpdef floored(a, b)

@cython.locals(z=double, widest=double)
cpdef bint is_clear_of_steps(value)
