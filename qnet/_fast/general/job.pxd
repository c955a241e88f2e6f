# A job goes from station to station, and does the work of an order, or of one of its branches or sublots.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.hints cimport rarely
from qnet._fast.core.memory cimport resize
from qnet._fast.core.order cimport Order
from qnet._fast.core.store cimport Store, free_slot, take_slot
from qnet._fast.core.stream cimport Stream, refill
from qnet._fast.general.clock cimport Clock, Notes
from qnet._fast.general.operation cimport LOAD_PHASE, SERVICE_PHASE, Figure, Operation
from qnet._fast.general.order cimport SUBLOT_BITS, Progress
from qnet._fast.general.unit cimport JOB, Claim, Rank, Unit


# As in qnet/_engines/codes.py.
cdef enum State:
    OUTSIDE, ENTERING, AT_DOOR, LET_IN, TRAVELLING, BRANCHING, JOINING, KITTING, GATHERED
    WAITING, DISPLACED, SERVING, FINISHED, BLOCKED, FREED

# As in qnet/_engines/tally.py.
cdef enum Note:
    SERVER_NOTE, UNIT_NOTE, SUBLOT_NOTE, QUANTITY_NOTE
    SETUP_NOTE, DOWN_NOTE, OFF_DUTY_NOTE, RESOURCES_NOTE, PREEMPTED_NOTE

# What a job does next between its travel and its queue.
cdef enum Stage:
    NO_GATE, TO_JOIN, TO_PLACE, TO_KIT, TO_DOOR, TO_SPLIT

cdef struct Link:
    Link* before
    Link* after

# The fields come in lines of the cache, and the first JOB_LINES of those are all that most visits use.
cdef struct Job:
    Link link          # in a queue's list; it comes first, so that a link is also its job
    Handle timer       # for its next move, or the end of its patience
    Order* order       # NULL in an unused slot
    Operation* operation
    double* cohort     # its order's
    uint64_t turn      # among the jobs that move at one instant

    double arrival     # at its station
    double start       # when it first got a server there
    double end         # of its service
    double service     # the time that it needs
    double remaining   # of its phase, as of when it last queued
    double since       # when it began to wait, or to be blocked
    double wait        # at this station
    double waited      # at earlier stations

    Handle ticket      # its place in a queue
    Job* mate          # the next of its batch
    void* on           # the Server that it is on, or was last; during a stretch, its next Operation
    State state
    int32_t level      # of its priority, among those in the shop
    int32_t move       # which of its route's moves it makes next
    int32_t window     # in which it reached its station
    int32_t group      # of its queue
    int32_t visits     # the number by which notes name its visit
    int32_t family     # at its station
    uint8_t phase
    uint8_t awaits     # one more than the phase for whose units it waits outside a queue; 0 if none
    uint8_t has_place  # reserved for it at the station that it is going to
    uint8_t has_begun  # whether a book says so of its service

    uint64_t key       # by which its queue's discipline sorts it
    uint64_t number    # in order of arrival at its station, which breaks ties
    double priority
    double quantity
    double interval
    double later       # the time of the phases after its present one
    Unit* using        # for its phase
    Unit* seized

    Job* next          # in a Line
    Job* stand_in      # the next that waits for it at another station
    Job* stands_for    # if it is one
    double load
    double unload
    double lot         # drawn to break ties
    uint8_t is_overdue   # past its batch's timeout
    uint8_t is_able      # whether its needs could be met, when its station last looked
    uint8_t is_chosen    # for a batch
    uint8_t travels      # to its first step: no, yes or PART_WAY
    uint8_t is_expected  # at its first station, since its release
    int32_t sublot
    Stage stage
    Claim claim
    Handle timeout     # of its batch
    # Only where particulars are kept.
    Job* older         # among the parts of its order
    Job* younger
    double first_piece  # its pieces are numbered within the lot
    double entry_split  # if it enters where lots are sublots: their size
    uint64_t feeds     # a bit for each join that waits for it
    double service_left  # if it has begun
    double service_done
    # Its bonds follow: for each, one more than the number of the server that it must use again.

cdef enum:
    JOB_LINES = 4
    PART_WAY = 2  # through its travel, of which the rest is `remaining`

# Jobs in order of joining: the backlog, or those that one station blocks.
cdef struct Line:
    Job* first
    Job* last


cdef inline int32_t* bonds_of(Job* job) noexcept nogil:
    return <int32_t*>(job + 1)


cdef inline int64_t id_of(Job* job) noexcept nogil:
    return job.turn >> <int>SUBLOT_BITS


cdef inline Progress* progress_of(Job* job) noexcept nogil:
    return <Progress*>job.order


cdef inline double time_for(Job* job, Stream* times) except -1 nogil:
    """A stream that stands for an attribute is always empty, so the others pay nothing for it."""
    if rarely(times.next == times.end):
        if times.slot:
            return progress_of(job).values[times.slot]
        refill(times)
    times.next += 1
    return (times.next - 1)[0]


cdef inline double with_pieces(Job* job, double service) except -1 nogil:
    cdef Stream* per_piece = job.operation.per_piece
    return service if per_piece == NULL else service + job.quantity * time_for(job, per_piece)


cdef inline int tailor_service(Job* job) except -1 nogil:
    job.service = with_pieces(job, job.service)
    if job.has_begun:
        job.service = job.service_left
    job.remaining = job.service
    return 0


cdef inline double figure(Job* job, Figure which) noexcept nogil:
    cdef int32_t slot = job.operation.figure_slot
    return progress_of(job).values[slot + <int>which] if slot else job.operation.figures[<int>which]


cdef inline Job* open_job(Store* jobs, Order* order, Operation* first) except NULL nogil:
    cdef Job* job = <Job*>take_slot(jobs)
    job.order, job.operation, job.state, job.waited = order, first, ENTERING, 0
    job.later, job.visits, job.quantity = 0, 0, 1
    job.turn, job.priority = <uint64_t>order.id << <int>SUBLOT_BITS, first.priority
    job.cohort, job.level = order.cohort, first.level
    job.timer.owner = job
    job.ticket.owner = job
    return job


cdef inline void close_job(Store* jobs, Job* job) noexcept nogil:
    job.order, job.has_begun = NULL, False
    free_slot(jobs, job)


cdef inline void begin_phase(Job* job, int phase) noexcept nogil:
    job.phase, job.remaining, job.later = phase, job.unload, 0
    if not job.operation.has_phases:
        job.remaining = job.service
    elif phase == LOAD_PHASE:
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
    return Rank(JOB, job.priority, job.since, job.turn)


cdef inline int note(Clock* clock, Job* job, Note what, double first, double second) except -1 nogil:
    cdef Notes* notes = &clock.notes
    if not rarely(id_of(job) >= notes.first_job):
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
