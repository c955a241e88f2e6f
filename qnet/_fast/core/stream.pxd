# Random numbers, read from blocks. qnet/_engines/streams.py keeps alive whatever makes them.

from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from qnet._fast.core.hints cimport out_of_line, rarely
from qnet._fast.core.memory cimport readable, zeroed
from qnet._fast.core.sampler cimport Sampler


cdef struct Stream:
    const double* next  # the value to be drawn next
    const double* end   # of the block
    PyObject* sampler   # if it has a compiled one
    double* block       # which that sampler refills
    PyObject* maker     # the run's `Streams`
    int32_t index       # among them
    int32_t size        # of `block`
    int32_t slot        # if it stands for an attribute: where a job's particulars have that; otherwise 0


# The keys of one replication, for the samplers that are open.
cdef struct Keys:
    const unsigned char* keys  # of 24 bytes each
    const int64_t* position    # among those, by stream; -1 for none


cdef inline void restart_stream(Stream* stream, Keys keys) noexcept nogil:
    """One without a key is opened anew when it is first drawn from."""
    stream.next = stream.end = NULL
    stream.size = min(stream.size, 64)  # as a short run would leave most of a long block unused
    if stream.sampler != NULL and keys.position[stream.index] >= 0:
        (<Sampler>stream.sampler).restart(keys.keys + 24 * keys.position[stream.index])
    else:
        stream.sampler = NULL


cdef inline Stream* open_streams(streams) except NULL:
    """The caller closes them, and keeps `streams` alive until then."""
    cdef int32_t index, count = len(streams)
    cdef int32_t size = 256 if count < 200 else 64 if count < 1000 else 32  # so that the blocks stay in cache
    cdef Stream* opened = <Stream*>zeroed(count + 1, sizeof(Stream))
    for index in range(count):
        opened[index].maker, opened[index].index, opened[index].size = <PyObject*>streams, index, size
    for index, slot in streams.slots.items():
        opened[index].slot = slot
    return opened


cdef inline void close_streams(Stream* streams) noexcept:
    cdef Stream* stream = streams
    while stream != NULL and stream.maker != NULL:
        free(stream.block)
        stream += 1
    free(streams)


cdef inline int _ask_python(Stream* stream) except -1 with gil:
    maker = <object>stream.maker
    sampler = maker.sampler(stream.index) if stream.next == NULL else None
    if sampler is None:
        block = maker.next_block(stream.index)
        stream.next = readable(block)
        stream.end = stream.next + <Py_ssize_t>len(block)
    else:
        if stream.block == NULL:
            stream.block = <double*>zeroed(stream.size, sizeof(double))
        stream.sampler = <PyObject*>sampler
    return 0


cdef inline int _refill(void* subject) except -1 nogil:
    cdef Stream* stream = <Stream*>subject
    if stream.sampler == NULL:
        _ask_python(stream)
    if stream.sampler != NULL:
        (<Sampler>stream.sampler).fill(stream.block, stream.size)
        stream.next, stream.end = stream.block, stream.block + stream.size
    return 0


cdef inline int refill(Stream* stream) except -1 nogil:
    return out_of_line(_refill, stream)


cdef inline Stream* stream_at(Stream* streams, Py_ssize_t index) noexcept nogil:
    """NULL for the plan's NO_STREAM."""
    return streams + index if index >= 0 else NULL


cdef inline Stream* times_of(Stream* streams, dict times, str setting) except? NULL:
    """NULL if the setting is not among a plan's `times`."""
    return stream_at(streams, times.get(setting, -1))


cdef inline int draw_row(Stream* stream, double* row, Py_ssize_t count) except -1 nogil:
    """From blocks of whole rows."""
    if stream.next == stream.end:
        refill(stream)
    memcpy(row, stream.next, count * sizeof(double))
    stream.next += count
    return 0


cdef inline const double* peek(Stream* stream) except NULL nogil:
    """The value to be drawn next."""
    if rarely(stream.next == stream.end):
        refill(stream)
    return stream.next


cdef inline double draw(Stream* stream) except -1 nogil:
    if rarely(stream.next == stream.end):
        refill(stream)
    stream.next += 1
    return (stream.next - 1)[0]
