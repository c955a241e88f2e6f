# Operations, and the compiled twins of the policies in qnet/_shop/policies.py.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.bookings cimport Bookings, work_per_server
from qnet._fast.stream cimport Stream, draw
from qnet._fast.sums cimport RecentSums


# In the order of RULES in qnet/_simulation/fast.py.
cdef enum Rule:
    FIXED
    RANDOM
    SHORTEST_QUEUE
    LEAST_WORK
    ROUND_ROBIN
    PYTHON

cdef struct Operation:
    Bookings* station
    Operation* following  # on a fixed route; NULL to leave
    Stream* routing       # on a random one
    RecentSums recent[2]  # for the jobs of this slice, and of the one before
    Stream service
    int32_t index
    int32_t job_type
    Rule rule
    int32_t moves
    const int64_t* targets  # an operation for each move, or -1 to leave
    int64_t first_choice    # where this operation's counts of choices start
    int64_t decisions


cdef inline Operation* target_of(Operation* origin, Py_ssize_t move) noexcept nogil:
    cdef int64_t target = origin.targets[move]
    return NULL if target < 0 else origin + (target - origin.index)


cdef inline int draw_target(Operation* origin, Operation** target) except -1 nogil:
    """As a job arrives, for any route that no router decides."""
    target[0] = origin.following if origin.routing == NULL else target_of(origin, <int>draw(origin.routing))
    return 0


cdef inline int shortest_queue(Operation* origin) noexcept nogil:
    cdef int move, best = 0
    cdef double present, ahead, fewest_present = INFINITY, fewest_ahead = INFINITY
    cdef Bookings* station
    for move in range(origin.moves):
        station = target_of(origin, move).station
        present = station.present
        ahead = max(present + 1 - station.servers, 0.0)
        if ahead < fewest_ahead or (ahead == fewest_ahead and present < fewest_present):
            best, fewest_ahead, fewest_present = move, ahead, present
    return best


cdef inline int least_work(Operation* origin, double now) noexcept nogil:
    cdef int move, best = 0
    cdef double work, least = INFINITY
    for move in range(origin.moves):
        work = work_per_server(target_of(origin, move).station, now)
        if work < least:
            best, least = move, work
    return best
