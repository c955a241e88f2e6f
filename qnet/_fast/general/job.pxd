# A job goes from station to station, and does the work of an order.

from libc.stdint cimport int32_t, uint64_t

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.order cimport Order
from qnet._fast.core.store cimport Store, free_slot, take_slot
from qnet._fast.general.operation cimport Operation


# As in qnet/_engines/plan.py.
cdef enum State:
    OUTSIDE, ENTERING, AT_DOOR, LET_IN, TRAVELLING, WAITING, DISPLACED, SERVING, FINISHED, BLOCKED, FREED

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
    double remaining   # of that, as of when it last queued
    double since       # when it began to wait, or to be blocked
    double wait        # at this station
    double waited      # at earlier stations
    State state
    int32_t server     # its number in the station's pool
    int32_t move       # which of its route's moves it makes next
    int32_t window     # in which it reached its station
    bint has_place     # reserved for it at the station that it is going to

# Jobs in order of joining: the backlog, or those that one station blocks.
cdef struct Line:
    Job* first
    Job* last


cdef inline Job* open_job(Store* jobs, Order* order, Operation* first) except NULL nogil:
    cdef Job* job = <Job*>take_slot(jobs)
    job.order, job.operation, job.state, job.waited = order, first, ENTERING, 0
    job.timer.owner = job
    job.ticket.owner = job
    return job


cdef inline void close_job(Store* jobs, Job* job) noexcept nogil:
    job.order = NULL
    free_slot(jobs, job)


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
