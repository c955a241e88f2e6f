# A time for which a server is out, for a repair or for maintenance. It runs once it has its units, and while
# they are on duty.

from libc.stdint cimport uint64_t

from qnet._fast.core.heap cimport Handle
from qnet._fast.general.clock cimport OUTAGE_ENDS, Clock, cancel, set_idle_timer
from qnet._fast.general.job cimport Job
from qnet._fast.general.unit cimport Claim, Unit, any_away, is_away


cdef struct Outage:
    Claim claim
    Unit* units
    Handle timer
    double remaining  # as of when it last stopped
    double end        # while it runs
    uint64_t turn
    bint has_begun    # whether it has its units, and is not over


cdef inline int run_outage(Clock* clock, Outage* outage, Job* lender) except -1 nogil:
    """Start or stop its timer, as its units and those lent to it are on duty or not."""
    cdef Unit* unit = NULL if lender == NULL else lender.using
    if not outage.has_begun:
        return 0
    while unit != NULL and not (unit.is_lent and is_away(unit)):
        unit = unit.next
    cdef bint is_halted = unit != NULL or any_away(outage.units)
    if not outage.timer.position and not is_halted:
        outage.end = clock.now + outage.remaining
        return set_idle_timer(clock, &outage.timer, outage.end, OUTAGE_ENDS, outage.turn)
    if outage.timer.position and is_halted and outage.end > clock.now:
        cancel(clock, &outage.timer)
        clock.idle_timers -= 1
        outage.remaining = outage.end - clock.now
    return 0
