"""The compiled form of `gradient_storage.py`. A short gradient is a C array, and a long one a dict."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.ref cimport Py_INCREF, Py_XDECREF, PyObject

cdef enum:
    _SHORT = 24
    _FEW = 8
    _RUNNING = 128


cdef struct Entry:
    PyObject* key
    double derivative


# Keys never hold a gradient, so there is no cycle to collect.
@cython.final
@cython.no_gc
@cython.freelist(32)
cdef class Packed:
    cdef Py_ssize_t count
    cdef Entry* entries
    # A running total only adds entries at the end, so it goes on in its `owner`'s array.
    cdef Packed owner
    cdef Py_ssize_t used, room  # of an array that it owns

    def __dealloc__(self):
        cdef Py_ssize_t at
        if not self.room:
            return
        for at in range(self.used):
            Py_XDECREF(self.entries[at].key)
        PyMem_Free(self.entries)

    cdef inline void append(self, key, double derivative) noexcept:
        Py_INCREF(key)
        self.entries[self.used] = Entry(<PyObject*>key, derivative)
        self.used += 1


cdef inline Packed with_room(Py_ssize_t room):
    cdef Packed packed = Packed.__new__(Packed)
    packed.room = room or 1
    packed.entries = <Entry*>PyMem_Malloc(packed.room * sizeof(Entry))
    if not packed.entries:
        raise MemoryError
    return packed


cdef Packed from_dict(gradient):
    cdef list items = list(dict.items(gradient))
    cdef Packed packed = with_room(len(items))
    for key, derivative in items:
        packed.append(key, derivative)
    packed.count = packed.used
    return packed


cpdef of_reading(reading):
    cdef Packed packed = with_room(1)
    packed.append(reading, 1.0)
    packed.count = 1
    return packed


cpdef Py_ssize_t length(gradient) except -1:
    return (<Packed>gradient).count if type(gradient) is Packed else len(gradient)


cpdef as_dict(gradient):
    cdef Entry entry
    if type(gradient) is not Packed:
        return gradient
    return {
        <object>entry.key: entry.derivative
        for entry in (<Packed>gradient).entries[:(<Packed>gradient).count]
    }


cpdef merged(first, double a, second, double b):
    if type(first) is Packed and type(second) is Packed:
        return both(<Packed>first, a, <Packed>second, b)
    for part in (first, second):
        if not (type(part) is Packed or (isinstance(part, dict) and len(part) <= _RUNNING)):
            return None
    first = first if type(first) is Packed else from_dict(first)
    second = second if type(second) is Packed else from_dict(second)
    return both(<Packed>first, a, <Packed>second, b)


cdef inline Packed both(Packed first, double a, Packed second, double b):
    cdef Py_ssize_t at, known = first.count, most = first.count + second.count
    cdef Entry entry
    cdef bint running = a == 1 and second.count <= _FEW and known <= _RUNNING
    if not running and most > _SHORT:
        return None
    cdef Packed total = continued(first, second, b) if running else None
    if total is not None:
        return total
    total = with_room(2 * most + 4 if running else most)
    for entry in first.entries[:known]:
        total.append(<object>entry.key, a * entry.derivative)
    for entry in second.entries[:second.count]:
        at = 0
        if type(<object>entry.key) is tuple:
            while at < known and <object>first.entries[at].key != <object>entry.key:
                at += 1
        else:
            while at < known and first.entries[at].key != entry.key:
                at += 1
        if at < known:
            total.entries[at].derivative += b * entry.derivative
        else:
            total.append(<object>entry.key, b * entry.derivative)
    total.count = total.used
    return total


cdef inline Packed continued(Packed first, Packed second, double b):
    """first + b * second in the array of `first`; None if it has no room, or they share a key.

    No Python code runs in here, so no other thread can take the room meanwhile.
    """
    cdef Packed owner = first if first.room else first.owner
    cdef Entry entry
    cdef Py_ssize_t at
    if owner.used != first.count or owner.used + second.count > owner.room:
        return None
    for entry in second.entries[:second.count]:
        if type(<object>entry.key) is tuple:
            return None
        for at in range(first.count):
            if first.entries[at].key == entry.key:
                return None
    cdef Packed total = Packed.__new__(Packed)
    for entry in second.entries[:second.count]:
        owner.append(<object>entry.key, b * entry.derivative)
    total.owner, total.entries, total.count = owner, owner.entries, owner.used
    return total


cpdef add_to_dict(dict total, double weight, gradient):
    cdef Entry entry
    if type(gradient) is Packed:
        for entry in (<Packed>gradient).entries[:(<Packed>gradient).count]:
            add_one(total, <object>entry.key, weight * entry.derivative)
    else:
        for key, derivative in (<dict>gradient).items():
            add_one(total, key, weight * <double>derivative)


cdef inline add_one(dict total, key, double derivative):
    total[key] = <double>total.get(key, 0.0) + derivative


cpdef add_to_variance(Variance variance, gradient):
    cdef Entry entry
    if type(gradient) is Packed:
        for entry in (<Packed>gradient).entries[:(<Packed>gradient).count]:
            variance.add(<object>entry.key, entry.derivative)
    else:
        for key, derivative in (<dict>gradient).items():
            variance.add(key, derivative)
