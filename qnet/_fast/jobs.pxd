# The jobs in the shop. Slots are reused, so memory follows the work in process and not the run's length.

from libc.stdint cimport int32_t

from qnet._fast.memory cimport resize
from qnet._fast.routing cimport Operation


cdef struct Job:
    double entered
    double arrival      # at its present station
    double start        # of service there, which may still lie ahead
    double waited       # at earlier stations
    double* cohort      # the sums for its slice of the run
    double* flow_times  # the histogram that it will join
    Operation* operation
    Operation* target   # after it, unless a router decides
    int32_t next_free   # in a free slot
    int32_t decisions   # made for it by routers
    bint has_attributes
    bint is_present     # in its station's count

cdef struct Pool:
    Job* jobs
    int32_t first_free
    int32_t used
    int32_t room


cdef inline int32_t take_slot(Pool* pool) except -1 nogil:
    cdef int32_t slot = pool.first_free
    if slot >= 0:
        pool.first_free = pool.jobs[slot].next_free
        return slot
    if pool.used == pool.room:
        resize(&pool.jobs, 2 * pool.room + 64, sizeof(Job))
        pool.room = 2 * pool.room + 64
    pool.used += 1
    return pool.used - 1


cdef inline void free_slot(Pool* pool, int32_t slot) noexcept nogil:
    pool.jobs[slot].next_free = pool.first_free
    pool.first_free = slot
