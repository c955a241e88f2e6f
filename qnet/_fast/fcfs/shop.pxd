# The state of a first-come first-served shop, and the counting of its visits and jobs.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.core cimport sums
from qnet._fast.core.bookings cimport Bookings
from qnet._fast.core.heap cimport Heap
from qnet._fast.core.hints cimport from_bits
from qnet._fast.core.order cimport Order
from qnet._fast.core.route cimport Route
from qnet._fast.core.store cimport Store, take_slot
from qnet._fast.core.stream cimport Stream, draw
from qnet._fast.core.sums cimport Bins, ExitSums, PeriodSums, RecentSums, Trace, VisitSums


cdef struct Operation:
    Bookings* station
    Operation* following  # on a fixed route; NULL to leave
    Stream* routing       # on a random one
    RecentSums recent[2]  # for the jobs of this slice, and of the one before
    Stream service
    Route route

cdef struct Job:
    Order order         # in this loop, one job does a whole order
    double arrival      # at its present station
    double start        # of service there, which may still lie ahead
    double waited       # at earlier stations
    Operation* operation
    Operation* target   # after it, unless a router decides
    bint is_present     # in its station's count

cdef struct Shop:
    double now
    int64_t arrived     # jobs so far
    Heap events         # the end of each job's visit; at one instant, the oldest job moves first
    Store jobs
    Operation* operations
    Py_ssize_t operation_count
    double* cohort      # the sums of the slice that arriving jobs join
    double* previous    # and of the one before
    double* flow_times  # the histogram that arriving jobs join
    PeriodSums* period  # by operation, for the slice that the clock is in
    double* left        # jobs, by type, in that slice
    Bins bins
    Trace* trace


cdef inline Job* job_at(Shop* shop, Py_ssize_t position) noexcept nogil:
    return <Job*>shop.events.entries[position].item


cdef inline double next_end(Shop* shop) noexcept nogil:
    return from_bits(shop.events.entries[1].key) if shop.events.size else INFINITY


cdef inline Job* new_job(Shop* shop, int64_t id, double entered) except NULL nogil:
    cdef Job* job = <Job*>take_slot(&shop.jobs)
    job.order = Order(id, entered, entered, INFINITY, shop.cohort, shop.flow_times, 0, False)
    job.waited, job.is_present = 0, False
    return job


cdef inline Operation* target_of(Operation* origin, Py_ssize_t move) noexcept nogil:
    cdef int64_t target = origin.route.targets[move]
    return NULL if target < 0 else origin + (target - origin.route.operation)


cdef inline int draw_target(Operation* origin, Operation** target) except -1 nogil:
    """As a job arrives, for any route that no router decides."""
    target[0] = origin.following if origin.routing == NULL else target_of(origin, <int>draw(origin.routing))
    return 0


cdef inline ExitSums* exit_sums(Shop* shop, double* cohort) noexcept nogil:
    return <ExitSums*>(<VisitSums*>cohort + shop.operation_count)


cdef inline void count_visit(Shop* shop, Job* job, double end) noexcept nogil:
    cdef double wait = job.start - job.arrival
    cdef int32_t index = job.operation.route.operation
    sums.add_visit(<VisitSums*>job.order.cohort + index, wait, end - job.start)
    sums.add_period(shop.period + index, wait, end - job.start)
    sums.trace_visit(shop.trace, job.order.id, index, job.arrival, job.start, end, end, wait)
    job.waited += wait


cdef inline void count_exit(
    Shop* shop, double* cohort, double* flow_times, int32_t job_type, double waited, double flow_time
) noexcept nogil:
    sums.add_exit(exit_sums(shop, cohort) + job_type, waited, flow_time)
    sums.add_flow_time(flow_times, shop.bins, job_type, flow_time)
    shop.left[job_type] += 1
