# The jobs that are to come from all sources, in order, drawn ahead of the clock.

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memmove

from qnet._fast.calendar cimport Calendar, postpone_first, schedule, time_of
from qnet._fast.memory cimport resize
from qnet._fast.stream cimport Stream, draw


cdef struct Arrival:
    double time  # infinite once the sources have run dry
    int64_t operation

cdef struct Arrivals:
    Arrival* ahead
    Py_ssize_t first
    Py_ssize_t end
    Py_ssize_t room
    Calendar sources
    Stream* moments  # by source
    Stream* mixes
    const int64_t* first_entry
    const int64_t* entry_operation


cdef inline int open_sources(Arrivals* arrivals, Stream* moments, int32_t count) except -1 nogil:
    cdef int32_t source
    arrivals.moments, arrivals.mixes = moments, moments + count
    for source in range(count):
        schedule(&arrivals.sources, draw(moments + source), source)
    return 0


cdef inline void close_sources(Arrivals* arrivals) noexcept nogil:
    free(arrivals.ahead)
    free(arrivals.sources.events)


cdef inline int _from_many(Arrivals* arrivals, Arrival* ahead, Py_ssize_t count) except -1 nogil:
    cdef Py_ssize_t index, source
    cdef int64_t entry
    for index in range(count):
        source = arrivals.sources.events[0].turn
        entry = arrivals.first_entry[source]
        if arrivals.first_entry[source + 1] - entry > 1:
            entry += <int64_t>draw(arrivals.mixes + source)
        ahead[index].time = time_of(arrivals.sources.events[0])
        ahead[index].operation = arrivals.entry_operation[entry]
        postpone_first(&arrivals.sources, draw(arrivals.moments + source))
    return 0


cdef inline int _from_one(Arrivals* arrivals, Arrival* ahead, Py_ssize_t count) except -1 nogil:
    cdef const int64_t* entries = arrivals.entry_operation
    cdef Stream* moments = arrivals.moments
    cdef Stream* mix = arrivals.mixes if arrivals.first_entry[1] > 1 else NULL
    cdef double time = time_of(arrivals.sources.events[0])
    cdef Py_ssize_t index
    for index in range(count):
        ahead[index].time = time
        ahead[index].operation = entries[0 if mix == NULL else <int64_t>draw(mix)]
        time = draw(moments)
    postpone_first(&arrivals.sources, time)
    return 0


cdef inline Arrival* look_ahead(Arrivals* arrivals, Py_ssize_t wanted) except NULL nogil:
    """The next arrivals, at least `wanted` of them."""
    cdef Py_ssize_t known = arrivals.end - arrivals.first
    if known >= wanted:
        return arrivals.ahead + arrivals.first
    wanted = max(wanted, 64)
    if wanted > arrivals.room:
        resize(&arrivals.ahead, wanted, sizeof(Arrival))
        arrivals.room = wanted
    memmove(arrivals.ahead, arrivals.ahead + arrivals.first, known * sizeof(Arrival))
    if arrivals.sources.size == 1:
        _from_one(arrivals, arrivals.ahead + known, wanted - known)
    else:
        _from_many(arrivals, arrivals.ahead + known, wanted - known)
    arrivals.first, arrivals.end = 0, wanted
    return arrivals.ahead
