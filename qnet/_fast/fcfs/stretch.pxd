# A stretch is all that happens before a horizon, simulated at once where no router or buffer looks at the
# shop. Each visit is counted as it is booked, so a job's exit is no event. A job whose visit passes the
# horizon goes back to the shop's event list, which is left as one event at a time would have left it.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.core cimport sums
from qnet._fast.core.bookings cimport hold_server, start_at
from qnet._fast.core.heap cimport add, drop_first
from qnet._fast.core.hints cimport bits_of, from_bits, rarely
from qnet._fast.core.memory cimport resize
from qnet._fast.core.store cimport free_slot
from qnet._fast.core.stream cimport draw
from qnet._fast.core.sums cimport RecentSums, VisitSums
from qnet._fast.fcfs.arrivals cimport Arrival
from qnet._fast.fcfs.shop cimport Job, Operation, Shop, count_exit, count_visit, draw_target, new_job


# The slice that a job belongs to. A long route has many jobs of the previous one still on it.
cdef enum Age:
    CURRENT, PREVIOUS, OLDER

# How far a job has come within a stretch.
cdef struct Progress:
    double time       # at which it reaches `next`, or leaves
    double waited     # at all stations so far
    Operation* next   # NULL once it has no more visits to book
    int32_t age       # an Age
    int32_t job_type  # -1 once it is back in the event list
    double entered    # the shop
    Job* kept         # a newcomer has none, unless it outlasts the stretch

cdef struct Stretch:
    double horizon
    Progress* jobs        # the newcomers in order, one that never comes, and then the jobs from before
    Progress* never       # the one that never comes
    int32_t unusual       # the age from which visits need `count_any_visit`
    Py_ssize_t newcomers  # the jobs that arrive within it
    Py_ssize_t size       # of `jobs`
    Py_ssize_t room       # allocated


cdef inline int _make_room(Stretch* stretch, Py_ssize_t jobs) except -1 nogil:
    if jobs > stretch.room:
        resize(&stretch.jobs, jobs + jobs // 4, sizeof(Progress))
        stretch.room = jobs + jobs // 4
    stretch.size, stretch.never = jobs, stretch.jobs + stretch.newcomers
    return 0


cdef inline int begin(
    Shop* shop, Stretch* stretch, Arrival* ahead, int64_t count, double until
) except -1 nogil:
    """With at most `count` newcomers. Returns whether any comes before the horizon."""
    while count and ahead[count].time == INFINITY:
        count -= 1
    stretch.horizon = min(ahead[count].time, until)
    while count and ahead[count - 1].time >= stretch.horizon:
        count -= 1
    stretch.newcomers, stretch.unusual = count, CURRENT if shop.trace.room > 1 else OLDER
    _make_room(stretch, count + 1)
    cdef Progress* jobs = stretch.jobs
    cdef Operation* operations = shop.operations
    cdef Operation* first
    cdef double time
    cdef int64_t index
    for index in range(count):
        time, first = ahead[index].time, operations + ahead[index].operation
        jobs[index] = Progress(time, 0, first, CURRENT, first.route.job_type, time, NULL)
    stretch.never[0] = Progress(INFINITY, 0, NULL, CURRENT, -1, 0, NULL)
    return count > 0


cdef inline int take_over(Shop* shop, Stretch* stretch) except -1 nogil:
    """Take the first job from the shop's event list."""
    cdef Job* job = <Job*>shop.events.entries[1].item
    cdef double* cohort = job.order.cohort
    cdef double end = from_bits(shop.events.entries[1].key)
    cdef int32_t age = (cohort != shop.cohort) * (PREVIOUS if cohort == shop.previous else OLDER)
    drop_first(&shop.events)
    count_visit(shop, job, end)
    _make_room(stretch, stretch.size + 1)
    stretch.jobs[stretch.size - 1] = Progress(
        end, job.waited, job.target, age, job.operation.route.job_type, job.order.entered, job
    )
    return 0


cdef inline int64_t id_of(Shop* shop, Stretch* stretch, Progress* job) noexcept nogil:
    return shop.arrived + (job - stretch.jobs) if job.kept == NULL else job.kept.order.id


cdef inline void count_usual_visit(Progress* job, Operation* target, double start, double end) noexcept nogil:
    cdef double wait = start - job.time
    sums.add_recent(&job.next.recent[job.age], wait, end - start)
    job.time, job.waited, job.next = end, job.waited + wait, target


cdef inline int count_any_visit(
    Shop* shop, Stretch* stretch, Progress* job, Operation* target, double start, double end
) except -1 nogil:
    """It may pass the horizon, belong to an older slice, or be traced."""
    cdef int64_t id = id_of(shop, stretch, job)
    cdef double wait = start - job.time
    if end < stretch.horizon and job.age != OLDER:
        sums.trace_visit(shop.trace, id, job.next.route.operation, job.time, start, end, end, wait)
        count_usual_visit(job, target, start, end)
        return 0
    cdef Job* kept = new_job(shop, id, job.entered) if job.kept == NULL else job.kept
    kept.arrival, kept.start, kept.waited = job.time, start, job.waited
    kept.operation, kept.target = job.next, target
    if end >= stretch.horizon:
        job.next, job.job_type = NULL, -1
        return add(&shop.events, kept, bits_of(end), id)
    count_visit(shop, kept, end)
    job.time, job.waited, job.next = end, kept.waited, target
    return 0


cdef inline int make_visit(Shop* shop, Stretch* stretch, Progress* job) except -1 nogil:
    cdef Operation* operation = job.next
    cdef Operation* target = NULL
    cdef double start = start_at(operation.station, job.time)
    cdef double end = start + draw(&operation.service)
    draw_target(operation, &target)
    hold_server(operation.station, start, end)
    return count_any_visit(shop, stretch, job, target, start, end)


cdef inline void move_recent_sums(Shop* shop) noexcept nogil:
    cdef Py_ssize_t index
    cdef RecentSums* recent
    for index in range(shop.operation_count):
        recent = shop.operations[index].recent
        sums.move_recent(recent, <VisitSums*>shop.cohort + index, shop.period + index)
        if recent[1].counts:
            sums.move_recent(recent + 1, <VisitSums*>shop.previous + index, shop.period + index)


cdef inline void _count_exit(Shop* shop, Progress* job, double* cohort, double* flow_times) noexcept nogil:
    count_exit(shop, cohort, flow_times, job.job_type, job.waited, job.time - job.entered)


cdef inline void finish(Shop* shop, Stretch* stretch) noexcept nogil:
    """Count the jobs that left, and move the clock to the horizon."""
    cdef Shop fixed = shop[0]  # a copy stays in registers
    cdef Progress* job = stretch.jobs
    cdef Progress* never = stretch.never
    while job < never:
        if not rarely(job.job_type < 0):
            _count_exit(&fixed, job, fixed.cohort, fixed.flow_times)
        job += 1
    while job < stretch.jobs + stretch.size:
        if job.job_type >= 0:
            _count_exit(shop, job, job.kept.order.cohort, job.kept.order.flow_times)
            free_slot(&shop.jobs, job.kept)
        job += 1
    shop.now, shop.arrived = stretch.horizon, shop.arrived + stretch.newcomers
