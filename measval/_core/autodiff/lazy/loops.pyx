# cython: cdivision=True
"""The compiled form of `loops.py`. It calls numpy's inner loops on blocks that fit the L1 cache."""

cimport cython
cimport numpy as np
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, hypot, sqrt
from libc.string cimport memset

import numpy

np.import_array()

# Declared here, as numpy's own declarations for Cython differ between its versions.
cdef extern from "numpy/ufuncobject.h":
    ctypedef struct PyUFuncObject:
        int nargs, ntypes
        const char* types
        void** functions
        void** data

cdef extern from "<fenv.h>" nogil:
    int FE_DIVBYZERO, FE_INVALID, FE_OVERFLOW, FE_UNDERFLOW
    int fetestexcept(int)
    int feclearexcept(int)

# A function of this type is compiled for wider vectors too, and the loader picks. They round alike.
cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 8
    #define WIDE_VOID __attribute__((target_clones("avx2", "default"))) void
    #else
    #define WIDE_VOID void
    #endif
    """
    ctypedef void wide_void "WIDE_VOID"

cdef enum:
    _BLOCK = 512
    _PAD = 8  # numpy takes its slow loops where two blocks touch
    _LANES = 64
    _SHORT = 4096
cdef double _LEAST_SUM = 1e-80, _MOST_SUM = 1e80


cdef struct Slot:
    double* start
    bint moves  # whether it advances with the block, as an array does
    np.npy_intp step  # in bytes; zero for a float
    double number


ctypedef void (*Loop)(char**, np.npy_intp*, np.npy_intp*, void*) noexcept nogil


cdef struct Call:
    Loop loop
    void* data
    int count
    int places[3]


@cython.ufunc
cdef double zero_wins(double derivative, double size) noexcept nogil:
    cdef double product = derivative * size
    return product if product == product or size != 0 else 0.0


@cython.ufunc
cdef double hypotenuse(double a, double b) noexcept nogil:
    cdef double total = a * a + b * b
    return sqrt(total) if (total < 1e290) & ((total > 1e-290) | ((a == 0) & (b == 0))) else hypot(a, b)


cdef void* allocated(Py_ssize_t size) except NULL:
    cdef void* memory = PyMem_Malloc(size or 1)
    if not memory:
        raise MemoryError
    return memory


cdef double* numbers_of(np.ndarray array, Py_ssize_t size) except NULL:
    if not (np.PyArray_TYPE(array) == np.NPY_DOUBLE and np.PyArray_ISCARRAY_RO(array)):
        raise TypeError("a loop takes contiguous arrays of floats")
    if np.PyArray_SIZE(array) != size:
        raise ValueError("the arrays of a loop must have one size")
    return <double*>np.PyArray_DATA(array)


cdef Call call_of(np.ufunc ufunc, tuple places) except *:
    cdef PyUFuncObject* function = <PyUFuncObject*>ufunc
    cdef Call call
    cdef int kind, at
    call.count = len(places)
    for kind in range(function.ntypes if call.count == function.nargs <= 3 else 0):
        for at in range(call.count):
            call.places[at] = places[at]
            if function.types[kind * call.count + at] != np.NPY_DOUBLE:
                break
        else:
            call.loop = <Loop>function.functions[kind]
            call.data = function.data[kind] if function.data else NULL
            if call.loop:
                return call
    raise TypeError(f"{ufunc} has no loop for floats")


@cython.final
cdef class Direct:
    """A binary ufunc that passes short arrays of one shape directly to its inner loop."""

    cdef object ufunc
    cdef Call call

    def __init__(self, ufunc):
        self.ufunc, self.call = ufunc, call_of(ufunc, (0, 1, 2))

    cdef of(self, x, y):
        cdef double numbers[2]
        cdef char* operands[3]
        cdef np.npy_intp steps[3]
        cdef int at, alarms = FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW | FE_UNDERFLOW
        like = y if type(x) is float else x
        if not is_short(like):
            return self.ufunc(x, y)
        for at in range(2):
            each = y if at else x
            if type(each) is float:
                numbers[at] = each
                operands[at], steps[at] = <char*>&numbers[at], 0
            elif each is like or (is_short(each) and np.PyArray_SAMESHAPE(each, like)):
                operands[at], steps[at] = np.PyArray_BYTES(each), sizeof(double)
            else:
                return self.ufunc(x, y)
        cdef np.npy_intp size = np.PyArray_SIZE(like)
        result = np.PyArray_EMPTY(np.PyArray_NDIM(like), np.PyArray_DIMS(like), np.NPY_DOUBLE, 0)
        operands[2], steps[2] = np.PyArray_BYTES(result), sizeof(double)
        if fetestexcept(alarms):
            feclearexcept(alarms)
        self.call.loop(operands, &size, steps, self.call.data)
        # If numpy might warn, numpy repeats the operation.
        return self.ufunc(x, y) if fetestexcept(alarms) else result


cdef inline bint is_short(array) noexcept:
    return (
        np.PyArray_CheckExact(array)
        and np.PyArray_TYPE(<np.ndarray>array) == np.NPY_DOUBLE
        and np.PyArray_ISCARRAY_RO(<np.ndarray>array)
        and np.PyArray_NDIM(<np.ndarray>array) > 0
        and 0 < np.PyArray_SIZE(<np.ndarray>array) <= _SHORT
    )


cdef Direct _ADD = Direct(numpy.add), _SUBTRACT = Direct(numpy.subtract)
cdef Direct _MULTIPLY = Direct(numpy.multiply), _DIVIDE = Direct(numpy.divide)


def add(x, y):
    return _ADD.of(x, y)


def subtract(x, y):
    return _SUBTRACT.of(x, y)


def multiply(x, y):
    return _MULTIPLY.of(x, y)


def divide(x, y):
    return _DIVIDE.of(x, y)


@cython.final
@cython.no_gc
cdef class Machine:
    cdef Slot* slots
    cdef Call* calls
    cdef double* room
    cdef double* spare  # the part of `room` that the caller asked for
    cdef Py_ssize_t count, length
    cdef list arrays  # keeps the contiguous copies alive

    def __dealloc__(self):
        PyMem_Free(self.slots)
        PyMem_Free(self.calls)
        PyMem_Free(self.room)

    cdef load(self, calls, list slots, Py_ssize_t size, Py_ssize_t spare):
        cdef Py_ssize_t at, scratch = 0
        cdef Slot* slot
        self.count, self.length, self.arrays = len(calls), min(size, _BLOCK), []
        for each in slots:
            scratch += each is None
        self.slots = <Slot*>allocated(len(slots) * sizeof(Slot))
        self.calls = <Call*>allocated(self.count * sizeof(Call))
        self.room = <double*>allocated((scratch * (self.length + _PAD) + spare) * sizeof(double))
        self.spare = self.room
        for at, each in enumerate(slots):
            slot = &self.slots[at]
            slot.moves, slot.step = False, sizeof(double)
            if each is None:
                slot.start = self.spare
                self.spare += self.length + _PAD
            elif type(each) is float:
                slot.number, slot.start, slot.step = each, &slot.number, 0
            else:
                each = np.PyArray_FROM_OTF(each, np.NPY_DOUBLE, np.NPY_ARRAY_IN_ARRAY)
                self.arrays.append(each)
                slot.start, slot.moves = numbers_of(each, size), True
        for at, (function, places) in enumerate(calls):
            self.calls[at] = call_of(function, places)

    cdef inline double* block(self, Py_ssize_t place, Py_ssize_t start) noexcept nogil:
        return self.slots[place].start + (start if self.slots[place].moves else 0)

    cdef void advance(self, Py_ssize_t start, np.npy_intp length) noexcept nogil:
        cdef char* operands[3]
        cdef np.npy_intp steps[3]
        cdef Call call
        cdef int at
        for call in self.calls[:self.count]:
            for at in range(call.count):
                operands[at] = <char*>self.block(call.places[at], start)
                steps[at] = self.slots[call.places[at]].step
            call.loop(operands, &length, steps, call.data)


# The extremes are kept in lanes, because a compiler does not vectorise one running minimum.
cdef struct Extremes:
    double low[_LANES]
    double high[_LANES]
    double zero[_LANES]  # NaN once an element is not finite


cdef inline void take_rows(
    Extremes* lanes, const double* x, int rows, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t at, row
    cdef double number, low, high, zero
    for at in range(width):
        low, high, zero = lanes.low[at], lanes.high[at], lanes.zero[at]
        for row in range(rows):
            number = x[row * _LANES + at]
            low, high = number if number < low else low, number if number > high else high
            zero += number - number
        lanes.low[at], lanes.high[at], lanes.zero[at] = low, high, zero


cdef wide_void take_in(Extremes* lanes, const double* x, Py_ssize_t length) noexcept nogil:
    if length == _BLOCK:
        take_rows(lanes, x, _BLOCK // _LANES, _LANES)
        return
    while length > 0:
        take_rows(lanes, x, 1, min(length, _LANES))
        x, length = x + _LANES, length - _LANES


def run(calls, list slots, Py_ssize_t size, Py_ssize_t watched=-1):
    cdef Machine machine = Machine.__new__(Machine)
    machine.load(calls, slots, size, 0)
    cdef Extremes lanes
    cdef Py_ssize_t at, start = 0, length
    cdef int alarms = FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW
    cdef bint alarmed = False
    cdef double low = INFINITY, high = -INFINITY, zero = 0
    with nogil:
        for at in range(_LANES):
            lanes.low[at], lanes.high[at], lanes.zero[at] = low, high, zero
        while start < size:
            length = min(size - start, _BLOCK)
            if fetestexcept(alarms):
                feclearexcept(alarms)
            machine.advance(start, length)
            alarmed |= fetestexcept(alarms) != 0
            if watched >= 0:
                take_in(&lanes, machine.block(watched, start), length)
            start += length
        for at in range(_LANES):
            low, high = min(low, lanes.low[at]), max(high, lanes.high[at])
            zero += lanes.zero[at]
    return low, high, zero == 0, alarmed


# One block of `add_squares`. There are `lists` lists of weights, and as many sums.
cdef struct Sums:
    Py_ssize_t count, lists, length
    double* weights
    double* sums
    double* sizes
    double** products
    unsigned char* missing
    bint regular  # whether S² has been in range throughout
    bint redone  # whether any of this block has been done again


cdef wide_void add_up(Sums* block) noexcept nogil:
    cdef Py_ssize_t row, other, at, length = block.length, count = block.count
    cdef double* bias = block.sums
    cdef double* index = bias + length
    cdef double* fourths = index + length
    cdef double* pooled
    cdef double* x
    cdef double square, a, b, c
    memset(bias, 0, block.lists * length * sizeof(double))
    for row in range(count):
        x = block.products[row]
        a, b, c = block.weights[row], block.weights[count + row], block.weights[2 * count + row]
        for at in range(length):
            square = x[at] * x[at]
            bias[at] += a * square
            index[at] += b * square
            fourths[at] += c * (square * square)
        for other in range(3, block.lists):
            a, pooled = block.weights[other * count + row], bias + other * length
            for at in range(length if a else 0):
                pooled[at] += a * (x[at] * x[at])
    for other in range(3, block.lists):
        pooled = bias + other * length
        for at in range(length):
            fourths[at] += pooled[at] * pooled[at]


cdef inline bint in_range(double total) noexcept nogil:
    return (total > _LEAST_SUM) & (total < _MOST_SUM)


cdef wide_void root(Sums* block, Py_ssize_t number, double* out) noexcept nogil:
    cdef Py_ssize_t row, at, usual = 0, length = block.length
    cdef double* total = block.sums + number * length
    cdef double* weights = block.weights + number * block.count
    cdef double* sizes = block.sizes
    cdef double* x
    for at in range(length):
        out[at] = sqrt(total[at])
        usual += in_range(total[at])
    if usual == length:
        return
    block.regular &= number == 0
    # A sum of only zeros needs no correction. Errors that cancel leave many such sums.
    memset(sizes, 0, length * sizeof(double))
    for row in range(block.count):
        x = block.products[row]
        for at in range(length if weights[row] else 0):
            sizes[at] += fabs(x[at])
    for at in range(length):
        usual += (total[at] == 0) & (sizes[at] == 0)
    if usual == length:
        return
    block.redone = True
    for at in range(length):
        if not (in_range(total[at]) or (block.missing and block.missing[at])):
            out[at] = 0
            for row in range(block.count):
                if weights[row]:
                    out[at] = hypot(out[at], sqrt(weights[row]) * block.products[row][at])


cdef double dof_at(Sums* block, Py_ssize_t at, double total) noexcept nogil:
    """The dof of one element. Each product is divided by S first, so no scale overflows."""
    cdef Py_ssize_t row, number
    cdef double share, weight, pooled, inverse = 0
    if total == 0:
        return INFINITY
    for number in range(2, block.lists):
        pooled = 0
        for row in range(block.count):
            if block.weights[block.count + row]:
                share = (block.products[row][at] / total) ** 2
                weight = block.weights[number * block.count + row]
                pooled += weight * (share * share if number == 2 else share)
        inverse += pooled if number == 2 else pooled * pooled
    return 1 / inverse


cdef wide_void dofs(Sums* block, const double* index, double* dof) noexcept nogil:
    cdef Py_ssize_t at, length = block.length
    cdef double* variance = block.sums + length
    cdef double* fourths = variance + length
    for at in range(length):
        dof[at] = (variance[at] * variance[at] + (variance[at] == 0)) / fourths[at]
    # A product with no part in S can spoil the fourth powers only where it is out of range in B.
    for at in range(length if block.redone else 0):
        if not in_range(variance[at]) or fourths[at] != fourths[at]:
            dof[at] = dof_at(block, at, index[at])


def add_squares(calls, list slots, Py_ssize_t size, rows, list weights, list results, missing):
    cdef Sums block
    cdef Py_ssize_t row, at, start = 0, count = len(rows), longest = min(size, _BLOCK)
    cdef Machine machine = Machine.__new__(Machine)
    block.count, block.lists = count, len(weights)
    machine.load(calls, slots, size, (block.lists + 2) * (count + longest))
    block.weights = machine.spare
    block.sums = block.weights + block.lists * count
    block.sizes = block.sums + block.lists * longest
    cdef double* ones = block.sizes + longest
    block.products = <double**>(ones + longest)
    cdef Py_ssize_t* places = <Py_ssize_t*>(ones + longest + count)
    for at in range(longest):
        ones[at] = 1
    for row in range(count):
        places[row] = rows[row]
        for at in range(block.lists):
            block.weights[at * count + row] = weights[at][row]
    cdef double* outs[3]
    for at in range(3):
        outs[at] = NULL if results[at] is None else numbers_of(results[at], size)
    block.missing = NULL
    if missing is not None:
        missing = np.PyArray_FROM_OTF(missing, np.NPY_BOOL, np.NPY_ARRAY_IN_ARRAY)
        if np.PyArray_SIZE(missing) != size:
            raise ValueError("the arrays of a loop must have one size")
        block.missing = <unsigned char*>np.PyArray_DATA(missing)
    block.regular = True
    with nogil:
        while start < size:
            block.length = min(size - start, _BLOCK)
            machine.advance(start, block.length)
            for row in range(count):
                at = places[row]
                block.products[row] = machine.block(at, start) if machine.slots[at].step else ones
            add_up(&block)
            block.redone = False
            for at in range(2):
                if outs[at]:
                    root(&block, at, outs[at])
            if outs[2]:
                dofs(&block, outs[1], outs[2])
            for at in range(3):
                outs[at] = outs[at] + block.length if outs[at] else NULL
            block.missing = block.missing + block.length if block.missing else NULL
            start += block.length
    return block.regular
