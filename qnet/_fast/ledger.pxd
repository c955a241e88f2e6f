# The state of a shop whose stations need no queues, and the counting of its visits and jobs.

from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.arrivals cimport Arrivals
from qnet._fast.calendar cimport Calendar
from qnet._fast.jobs cimport Job, Pool, take_slot
from qnet._fast.routing cimport Operation
from qnet._fast.sums cimport (
    Bins,
    ExitSums,
    PeriodSums,
    VisitSums,
    add_exit,
    add_flow_time,
    add_period,
    add_visit,
    write_row,
)


# A job's turn is its id above its slot, so the oldest moves first.
cdef enum:
    SLOT_BITS = 24
    SLOT_MASK = (1 << 24) - 1

cdef struct Shop:
    double now
    int64_t arrived
    Calendar calendar
    Arrivals arrivals
    Pool pool
    Operation* operations
    Py_ssize_t operation_count

    # The slice that arriving jobs join, and the period that the clock is in.
    double* cohort
    double* previous
    double* flow_times
    PeriodSums* period
    double* left
    Bins bins

    double* trace
    Py_ssize_t traced
    Py_ssize_t trace_rows
    int64_t trace_from


cdef inline uint64_t turn_of(int64_t job_id, int32_t slot) noexcept nogil:
    return (<uint64_t>job_id << SLOT_BITS) + slot


cdef inline int32_t new_job(Shop* shop, double entered) except -1 nogil:
    cdef int32_t slot = take_slot(&shop.pool)
    cdef Job* job = &shop.pool.jobs[slot]
    job.entered, job.waited, job.decisions, job.has_attributes, job.is_present = entered, 0, 0, False, False
    job.cohort, job.flow_times = shop.cohort, shop.flow_times
    return slot


cdef inline ExitSums* exit_sums(Shop* shop, double* cohort) noexcept nogil:
    return <ExitSums*>(<VisitSums*>cohort + shop.operation_count)


cdef inline void trace_visit(
    Shop* shop, int64_t job_id, Operation* operation, double arrival, double start, double end
) noexcept nogil:
    cdef double* row = shop.trace + 7 * shop.traced
    if job_id >= shop.trace_from:
        write_row(row, job_id, operation.index, arrival, start, end, end, start - arrival)
        shop.traced += 1


cdef inline void count_visit(Shop* shop, int64_t job_id, Job* job, double end) noexcept nogil:
    cdef double wait = job.start - job.arrival
    add_visit(<VisitSums*>job.cohort + job.operation.index, wait, end - job.start)
    add_period(shop.period + job.operation.index, wait, end - job.start)
    job.waited += wait
    trace_visit(shop, job_id, job.operation, job.arrival, job.start, end)


cdef inline void count_exit(
    Shop* shop, double* cohort, double* flow_times, int32_t job_type, double waited, double flow_time
) noexcept nogil:
    add_exit(exit_sums(shop, cohort) + job_type, waited, flow_time)
    add_flow_time(flow_times, shop.bins, job_type, flow_time)
    shop.left[job_type] += 1
