# Random numbers, read from blocks that qnet/_simulation/streams.py makes and keeps alive.

from cpython.ref cimport PyObject

from qnet._fast.memory cimport zeroed


cdef struct Stream:
    const double* next
    const double* end
    PyObject* maker
    Py_ssize_t index


cdef inline Stream* open_streams(streams) except NULL:
    """The caller frees them, and keeps `streams` alive until then."""
    cdef Py_ssize_t index, count = len(streams)
    cdef Stream* opened = <Stream*>zeroed(count, sizeof(Stream))
    for index in range(count):
        opened[index].maker, opened[index].index = <PyObject*>streams, index
    return opened


cdef inline int refill(Stream* stream) except -1 with gil:
    cdef const double[::1] values = (<object>stream.maker).next_block(stream.index)
    stream.next = &values[0]
    stream.end = stream.next + values.shape[0]
    return 0


cdef inline double draw(Stream* stream) except -1 nogil:
    if stream.next == stream.end:
        refill(stream)
    stream.next += 1
    return (stream.next - 1)[0]
