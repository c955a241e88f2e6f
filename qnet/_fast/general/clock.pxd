# The time, the timers that are set for later, and the meters that integrate over it.

from libc.stdint cimport int32_t, uint64_t

from qnet._fast.core.heap cimport Handle, Heap
from qnet._fast.general.event_list cimport EventList, start_timer, stop_timer


# The kinds of event, in their order within an instant.
cdef enum Event:
    SHIFT, FAILURE, FINISH, MOVE, ARRIVAL, CHOICE, PATIENCE
    SHARED_FINISH  # takes the turn of FINISH

# The meters of an operation, and those of a pool, as in qnet/_engines/tally.py.
cdef enum:
    QUEUED, HELD, BUSY, MOVING, BACKLOG, METERS

cdef enum:
    DUTY, SETUP, DOWN, HOLDS, OVERTIME

cdef struct Meter:
    double level  # jobs or servers
    double area   # the level's integral since it was read, less level × the time since then

cdef struct Clock:
    double now
    double since_reading  # of the meters
    EventList events
    int32_t idle_timers   # those of shifts and failures, which go on in a shop that has stalled
    Heap choices          # the stations that choose a job once all else at this instant has happened


cdef inline void change(Clock* clock, Meter* meter, double by) noexcept nogil:
    meter.level += by
    meter.area -= by * clock.since_reading


cdef inline int set_timer(Clock* clock, Handle* timer, double time, Event kind, uint64_t id) except -1 nogil:
    timer.kind = kind
    cdef uint64_t turn = FINISH if kind == SHARED_FINISH else kind
    return start_timer(&clock.events, timer, time, (turn << 56) + id)


cdef inline void cancel(Clock* clock, Handle* timer) noexcept nogil:
    stop_timer(&clock.events, timer)


cdef inline bint is_calm(Clock* clock) noexcept nogil:
    """Whether it is sure that nothing else happens at this instant."""
    return not clock.choices.size | clock.events.near.size
