from measval._core.autodiff.inputs cimport Variance

cpdef of_reading(reading)
cpdef Py_ssize_t length(gradient) except -1
cpdef as_dict(gradient)
cpdef merged(first, double a, second, double b)
cpdef add_to_dict(dict total, double weight, gradient)
cpdef add_to_variance(Variance variance, gradient)
