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


cdef inline Arrival* look_ahead(Arrivals* arrivals, Py_ssize_t wanted) except NULL nogil:
    """The next arrivals, at least `wanted` of them."""
    cdef Py_ssize_t index, source, known = arrivals.end - arrivals.first
    cdef int64_t entry
    if known >= wanted:
        return arrivals.ahead + arrivals.first
    wanted = max(wanted, 64)
    if wanted > arrivals.room:
        resize(&arrivals.ahead, wanted, sizeof(Arrival))
        arrivals.room = wanted
    memmove(arrivals.ahead, arrivals.ahead + arrivals.first, known * sizeof(Arrival))
    for index in range(known, wanted):
        source = arrivals.sources.events[0].turn
        entry = arrivals.first_entry[source]
        if arrivals.first_entry[source + 1] - entry > 1:
            entry += <int64_t>draw(arrivals.mixes + source)
        arrivals.ahead[index] = Arrival(time_of(arrivals.sources.events[0]), arrivals.entry_operation[entry])
        postpone_first(&arrivals.sources, draw(arrivals.moments + source))
    arrivals.first, arrivals.end = 0, wanted
    return arrivals.ahead
