from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, realloc


cdef inline int no_memory() except -1 with gil:
    raise MemoryError("no memory is left for the jobs in the shop")


cdef inline int resize(void* holder, Py_ssize_t count, size_t size) except -1 nogil:
    """Resize the block whose pointer is at `holder`. On failure the old block stays, to be freed later."""
    cdef void* block = realloc((<void**>holder)[0], count * size)
    if block == NULL:
        no_memory()
    (<void**>holder)[0] = block
    return 0


cdef inline void* zeroed(Py_ssize_t count, size_t size) except NULL nogil:
    cdef void* block = calloc(count + 1, size)
    if block == NULL:
        no_memory()
    return block


cdef inline size_t _address(values, str kind, list kept) except 0:
    import numpy
    kept.append(numpy.ascontiguousarray(values, kind))
    return kept[len(kept) - 1].ctypes.data


cdef inline const int64_t* integers(values, list kept) except NULL:
    """An array that lives as long as the list `kept`."""
    return <const int64_t*>_address(values, "int64", kept)


cdef inline const double* doubles(values, list kept) except NULL:
    return <const double*>_address(values, "float64", kept)
