# Where no job can pass or meet another, each job of a stretch books its whole route in turn, and nothing
# need be sorted by time.

from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

from qnet._fast.core.bookings cimport start_at
from qnet._fast.core.hints cimport insert_sorted, rarely
from qnet._fast.fcfs.shop cimport Operation, Shop
from qnet._fast.fcfs.stretch cimport Progress, Stretch, count_usual_visit, make_visit


cdef inline int _by_id(const void* first, const void* second) noexcept nogil:
    return 1 if (<const Progress*>first).kept.order.id > (<const Progress*>second).kept.order.id else -1


cdef inline Progress* start_by_job(Stretch* stretch) noexcept nogil:
    cdef Py_ssize_t older = stretch.size - stretch.newcomers - 1
    qsort(stretch.never + 1, older, sizeof(Progress), _by_id)
    return stretch.never + 1 if older else stretch.jobs


cdef inline int64_t run_by_job(Shop* shop, Stretch* stretch, Progress** head, int64_t events) except -1 nogil:
    """The jobs from before, then the newcomers. Returns how many of the events are left."""
    cdef Progress* job = head[0]
    cdef Operation* operation
    cdef double start, end
    while events and job != stretch.never:
        operation = job.next
        if operation == NULL:
            job = stretch.jobs if job + 1 == stretch.jobs + stretch.size else job + 1
            continue
        events -= 1
        if operation.service.next != operation.service.end and operation.routing == NULL:
            start = start_at(operation.station, job.time)
            end = start + operation.service.next[0]
            if not rarely(end >= stretch.horizon or job.age >= stretch.unusual) and operation.station.has_few:
                operation.service.next += 1
                insert_sorted(operation.station.free_at, end)
                count_usual_visit(job, operation.following, start, end)
                continue
        make_visit(shop, stretch, job)
    head[0] = job
    return events
