# The pending events, in a binary heap: one for each job in the shop, or for each source.

from libc.stdint cimport uint64_t

from qnet._fast.hints cimport bits_of, from_bits
from qnet._fast.memory cimport resize


cdef struct Event:
    uint64_t when  # the bits of the time, which sort as non-negative doubles do
    uint64_t turn  # the order among events at one instant

cdef struct Calendar:
    Event* events  # always ends in a sentinel that is later than any event
    Py_ssize_t size
    Py_ssize_t room


cdef inline double time_of(Event event) noexcept nogil:
    return from_bits(event.when)


cdef inline bint before(Event first, Event second) noexcept nogil:
    """The order of events: by time, then by turn. Written without a branch, as none would predict."""
    return first.when < second.when + (first.turn < second.turn)


cdef inline void _seal(Calendar* calendar) noexcept nogil:
    calendar.events[calendar.size] = Event(<uint64_t>1 << 63, 0)


cdef inline int open_calendar(Calendar* calendar) except -1 nogil:
    resize(&calendar.events, 64, sizeof(Event))
    calendar.room = 64
    _seal(calendar)
    return 0


cdef inline int schedule(Calendar* calendar, double time, uint64_t turn) except -1 nogil:
    cdef Event event = Event(bits_of(time), turn)
    cdef Py_ssize_t hole = calendar.size
    if calendar.size + 2 > calendar.room:
        resize(&calendar.events, 2 * calendar.room + 64, sizeof(Event))
        calendar.room = 2 * calendar.room + 64
    while hole > 0 and before(event, calendar.events[(hole - 1) >> 1]):
        calendar.events[hole] = calendar.events[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    calendar.events[hole] = event
    calendar.size += 1
    _seal(calendar)
    return 0


cdef inline void _replace_first(Calendar* calendar, Event event) noexcept nogil:
    cdef Event* events = calendar.events
    cdef Py_ssize_t size = calendar.size, hole = 0, child = 1
    while child < size:
        child += before(events[child + 1], events[child])
        if not before(events[child], event):
            break
        events[hole] = events[child]
        hole = child
        child = 2 * hole + 1
    events[hole] = event


cdef inline void postpone_first(Calendar* calendar, double time) noexcept nogil:
    _replace_first(calendar, Event(bits_of(time), calendar.events[0].turn))


cdef inline void drop_first(Calendar* calendar) noexcept nogil:
    calendar.size -= 1
    cdef Event last = calendar.events[calendar.size]
    _seal(calendar)
    if calendar.size:
        _replace_first(calendar, last)
