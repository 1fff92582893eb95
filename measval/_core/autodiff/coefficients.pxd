cimport cython

@cython.locals(a=double, b=double)
cpdef tuple added(first, second)
