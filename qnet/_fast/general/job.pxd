# A job goes from station to station, and does the work of an order.

from libc.stdint cimport int32_t, uint64_t

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.hints cimport rarely
from qnet._fast.core.memory cimport resize
from qnet._fast.core.order cimport Order
from qnet._fast.core.store cimport Store, free_slot, take_slot
from qnet._fast.general.clock cimport Clock, Notes
from qnet._fast.general.operation cimport LOAD_PHASE, SERVICE_PHASE, Operation
from qnet._fast.general.unit cimport JOB, Claim, Rank, Unit


# As in qnet/_engines/plan.py.
cdef enum State:
    OUTSIDE, ENTERING, AT_DOOR, LET_IN, TRAVELLING, WAITING, DISPLACED, SERVING, FINISHED, BLOCKED, FREED

# As in qnet/_engines/tally.py.
cdef enum Note:
    SERVER_NOTE, UNIT_NOTE, SETUP_NOTE, DOWN_NOTE, OFF_DUTY_NOTE, RESOURCES_NOTE, PREEMPTED_NOTE

cdef struct Link:
    Link* before
    Link* after

cdef struct Job:
    Link link          # in a queue's list; it comes first, so that a link is also its job
    Order* order       # NULL in an unused slot
    Operation* operation
    Job* next          # in a Line
    Job* mate          # the next of its batch
    uint64_t key       # by which its queue's discipline sorts it
    uint64_t number    # in order of arrival at its station, which breaks ties
    Handle timer       # for its next move, or the end of its patience
    Handle ticket      # its place in a queue
    double arrival     # at its station
    double start       # when it first got a server there
    double end         # of its service
    double service     # the time that it needs
    double remaining   # of its phase, as of when it last queued
    double later       # the time of the phases after that
    double since       # when it began to wait, or to be blocked
    double wait        # at this station
    double waited      # at earlier stations
    State state
    int32_t server     # its number in the station's pool
    int32_t move       # which of its route's moves it makes next
    int32_t window     # in which it reached its station
    bint has_place     # reserved for it at the station that it is going to
    int32_t group      # of its queue
    int32_t visits     # finished
    Unit* seized
    # Only for stations whose starts are allocated.
    Unit* using        # for its phase
    void* on           # the Server that it is on
    Job* stand_in      # the next that waits for it at another station
    Job* stands_for    # if it is one
    double load
    double unload
    Claim claim
    Handle timeout     # of its batch
    int32_t phase
    int32_t awaits     # one more than the phase for whose units it waits outside a queue; 0 if none
    bint is_overdue    # past that timeout
    bint is_able       # whether its needs could be met, when its station last looked

# Jobs in order of joining: the backlog, or those that one station blocks.
cdef struct Line:
    Job* first
    Job* last


cdef inline Job* open_job(Store* jobs, Order* order, Operation* first) except NULL nogil:
    cdef Job* job = <Job*>take_slot(jobs)
    job.order, job.operation, job.state, job.waited = order, first, ENTERING, 0
    job.later, job.visits = 0, 0
    job.timer.owner = job
    job.ticket.owner = job
    return job


cdef inline void close_job(Store* jobs, Job* job) noexcept nogil:
    job.order = NULL
    free_slot(jobs, job)


cdef inline void begin_phase(Job* job, int phase) noexcept nogil:
    job.phase, job.remaining, job.later = phase, job.unload, 0
    if phase == LOAD_PHASE:
        job.remaining, job.later = job.load, job.service + job.unload
    elif phase == SERVICE_PHASE:
        job.remaining, job.later = job.service, job.unload


cdef inline bint has_seized(Job* job) noexcept nogil:
    """A job that comes back to a step does not seize again what it still holds from there."""
    cdef Unit* unit = job.seized
    while unit != NULL and unit.seized_at != job.operation.first:
        unit = unit.next
    return unit != NULL


cdef inline Rank rank_of(Job* job) noexcept nogil:
    return Rank(JOB, job.operation.rank, job.since, job.order.id)


cdef inline int note(Clock* clock, Job* job, Note what, double first, double second) except -1 nogil:
    cdef Notes* notes = &clock.notes
    if not rarely(job.order.id >= notes.first_job):
        return 0
    if notes.size == notes.room:
        resize(&notes.rows, 5 * (2 * notes.room + 64), sizeof(double))
        notes.room = 2 * notes.room + 64
    cdef double* row = notes.rows + 5 * notes.size
    row[0], row[1], row[2], row[3], row[4] = job.order.id, job.visits, <int>what, first, second
    notes.size += 1
    return 0


cdef inline void line_up(Line* line, Job* job) noexcept nogil:
    job.next = NULL
    if line.first == NULL:
        line.first = job
    else:
        line.last.next = job
    line.last = job


cdef inline Job* next_in(Line* line) noexcept nogil:
    cdef Job* job = line.first
    line.first = job.next
    return job
