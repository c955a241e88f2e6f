# When a server's planned maintenance is due.

from libc.stdint cimport int32_t, uint64_t

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.memory cimport zeroed
from qnet._fast.core.stream cimport Stream, draw, stream_at
from qnet._fast.general.clock cimport MAINTENANCE_DUE, Clock, set_idle_timer


# As in qnet/_engines/need_plans.py.
cdef enum Basis:
    CALENDAR, BUSY_TIME, JOBS

# One plan, at one server.
cdef struct Upkeep:
    Handle timer     # on the calendar clock; it comes first, so that a timer is also its Upkeep
    Stream* every
    Stream* takes
    double due_at    # a time, or else the server's busy time or count of jobs
    uint64_t turn
    int32_t overdue  # how many times, on the calendar clock
    Basis basis


cdef inline double _nearly(double interval) noexcept nogil:
    """Ten jobs of 0.1 must count as 1."""
    return interval * (1 - 1e-9)


cdef inline Upkeep* new_upkeep(plans) except NULL:
    return <Upkeep*>zeroed(len(plans), sizeof(Upkeep))


cdef inline int open_upkeep(Clock* clock, Upkeep* upkeep, plan, Stream* streams, uint64_t turn) except -1:
    upkeep.every, upkeep.takes = stream_at(streams, plan.every), stream_at(streams, plan.takes)
    upkeep.basis, upkeep.turn = <Basis><int>plan.clock, turn
    if upkeep.basis != CALENDAR:
        upkeep.due_at = _nearly(draw(upkeep.every))
        return 0
    return _expect_due(clock, upkeep)


cdef inline int _expect_due(Clock* clock, Upkeep* upkeep) except -1 nogil:
    upkeep.due_at += draw(upkeep.every)
    return set_idle_timer(clock, &upkeep.timer, upkeep.due_at, MAINTENANCE_DUE, upkeep.turn)


cdef inline int fall_due(Clock* clock, Upkeep* upkeep) except -1 nogil:
    upkeep.overdue += 1
    return _expect_due(clock, upkeep)


cdef inline int take_if_due(Upkeep* upkeep, double worked, double jobs_done) except -1 nogil:
    """Whether it is to be done now. If so it is due no longer."""
    cdef double wear = worked if upkeep.basis == BUSY_TIME else jobs_done
    if upkeep.overdue:
        upkeep.overdue -= 1
        return True
    if upkeep.basis == CALENDAR or wear < upkeep.due_at:
        return False
    upkeep.due_at = wear + _nearly(draw(upkeep.every))
    return True
