cimport cython
from libc cimport math

from measval._core.autodiff cimport gradient
from measval._core.autodiff cimport gradient_storage
from measval._core.ops.plan_cache cimport Operation, Step

# Without this flag, Python gives a subclass these operators as they are, and not by way of a
# look-up and a method call, which would take a fifth of their time.
cdef extern from *:
    """
    #undef METH_COEXIST
    #define METH_COEXIST 0
    """

# Since 3.11, Python has the collector track every class of its own making. `Kernel` shows it
# nothing, and the tracking would take a tenth of an operation's time. Subclasses are tracked again.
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
cdef object _INT64, _NDARRAY, _BARE, _NO_ERRORS, _MATH
cdef Operation _SUM, _DIFFERENCE, _PRODUCT, _QUOTIENT, _RAISED, _REMAINDER, _CONVERSION
cdef Operation _NEGATIVE, _POSITIVE, _ABSOLUTE, _EQ, _NE, _LT, _LE, _GT, _GE


cdef class Kernel:
    cdef public object _nominal, _unit, _derivatives, _figures, _shadow, _result_type
    cdef public double _scale


cpdef leave_uncollected(type kind)

cpdef by_ufunc(ufunc, tuple operands)

cdef _compared(Operation operation, a, b)

@cython.locals(result=Kernel)
cpdef made(type kind, nominal, unit, derivatives, double scale)

cpdef bint is_number(thing)

cpdef bint is_numbers(thing)

@cython.locals(
    operand=Kernel, result=Kernel, result_type=type, step=Step, kind=int, x_exact=bint, y_exact=bint,
    x=double, y=double, z=double, s=double, t=double, dx=double, dy=double,
)
cpdef operate(Operation operation, a, b)

cdef _with_other(Operation operation, a, b)

@cython.locals(step=Step)
cdef _on_arrays(Operation operation, a, b)

@cython.locals(value=Kernel)
cdef _operand(thing)

cdef _answer(Operation operation, double x, double y, bint is_itself, bint converted)

cpdef floored(a, b)

@cython.locals(z=double, reach=double)
cpdef bint is_clear_of_steps(value)

@cython.locals(step=Step, x=double, s=double)
cpdef converted(Kernel value, units)

@cython.locals(x=double, u=double)
cpdef standard_of(Kernel value)
