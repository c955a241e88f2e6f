# The time, the timers that are set for later, and the meters that integrate over it.

from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.core.heap cimport Handle, Heap
from qnet._fast.general.event_list cimport EventList, start_timer, stop_timer


# The kinds of event, in their order within an instant.
cdef enum Event:
    SHIFT, FAILURE, FINISH, MOVE, ARRIVAL, REVIEW, TIMEOUT, CHOICE, PATIENCE
    SHARED_FINISH    # takes the turn of FINISH
    UNIT_SHIFT       # of SHIFT
    OUTAGE_ENDS      # of FAILURE
    MAINTENANCE_DUE  # of FAILURE
    INTERVAL         # of FAILURE, after all those

# The meters of an operation, of a station's servers and of a resource, as in qnet/_engines/tally.py.
cdef enum:
    QUEUED, HELD, BUSY, MOVING, BACKLOG, ASSEMBLY, ORDERS, STOCK, METERS

cdef enum:
    DUTY, SETUP, DOWN, HOLDS, OVERTIME, AWAITING, MAINTENANCE

cdef enum:
    IN_USE = 1
    GRANTS = 2
    GRANT_WAIT = 3

cdef struct Meter:
    double level  # jobs or servers
    double area   # the level's integral since it was read, less level × the time since then

# Rows of five numbers, as `Engine.notes` lists them.
cdef struct Notes:
    double* rows
    Py_ssize_t size
    Py_ssize_t room
    int64_t first_job  # earlier jobs are left out

cdef struct Clock:
    double now
    double since_reading  # of the meters
    EventList events
    int32_t idle_timers   # those of shifts and failures, which go on in a shop that has stalled
    Heap choices          # the stations that choose a job once all else at this instant has happened
    int32_t* asking       # and those to be asked for an offer after that, when units are given out
    int32_t asking_count
    bint is_eventful      # while one event brings several jobs
    Notes notes
    double read_at        # when the meters last were


cdef inline void set_clock(Clock* clock, double now) noexcept nogil:
    clock.now, clock.since_reading = now, now - clock.read_at


cdef inline uint64_t turn_of(Event kind, uint64_t id) noexcept nogil:
    return (<uint64_t>kind << 56) + id


cdef inline void change(Clock* clock, Meter* meter, double by) noexcept nogil:
    meter.level += by
    meter.area -= by * clock.since_reading


cdef inline void switch(Clock* clock, Meter** counting, Meter* meter) noexcept nogil:
    """Count a server or a unit in another meter. NULL is none."""
    if meter != counting[0]:
        if counting[0] != NULL:
            change(clock, counting[0], -1)
        if meter != NULL:
            change(clock, meter, 1)
        counting[0] = meter


cdef inline int set_timer(Clock* clock, Handle* timer, double time, Event kind, uint64_t id) except -1 nogil:
    timer.kind = kind
    return start_timer(&clock.events, timer, time, turn_of(FINISH if kind == SHARED_FINISH else kind, id))


cdef inline int set_idle_timer(
    Clock* clock, Handle* timer, double time, Event kind, uint64_t id
) except -1 nogil:
    timer.kind = kind
    clock.idle_timers += 1
    cdef uint64_t turn = turn_of(SHIFT if kind == SHIFT or kind == UNIT_SHIFT else FAILURE, id)
    return start_timer(&clock.events, timer, time, turn)


cdef inline void cancel(Clock* clock, Handle* timer) noexcept nogil:
    stop_timer(&clock.events, timer)


cdef inline bint is_calm(Clock* clock) noexcept nogil:
    """Whether it is sure that nothing else happens at this instant."""
    return not clock.choices.size | clock.asking_count | clock.events.near.size | clock.is_eventful
