from measval._core.autodiff cimport tape

cdef object _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE

cpdef of_one(function, x)
cpdef of_two(function, x, y)
cpdef taped(z, links)
cpdef changed(x, double before, double factor, double after)
