# The jobs of a sprint. Each visit is counted as it is booked, so a job's exit is no event. A job whose visit
# passes the horizon goes back to the calendar.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.arrivals cimport Arrival
from qnet._fast.bookings cimport hold_server, start_at
from qnet._fast.calendar cimport Event, drop_first, schedule, time_of
from qnet._fast.hints cimport rarely
from qnet._fast.jobs cimport Job, free_slot
from qnet._fast.ledger cimport (
    SLOT_BITS,
    SLOT_MASK,
    Shop,
    count_exit,
    count_visit,
    new_job,
    trace_visit,
    turn_of,
)
from qnet._fast.memory cimport resize
from qnet._fast.routing cimport Operation, draw_target
from qnet._fast.stream cimport draw
from qnet._fast.sums cimport VisitSums, add_period, add_recent, add_visit


# The slice that a job belongs to. A long route has many jobs of the previous one still on it.
cdef enum Age:
    CURRENT, PREVIOUS, OLDER

cdef struct Runner:
    double time       # at which it reaches `next`, or leaves
    double waited
    Operation* next   # NULL once it has no more visits to book
    int32_t age
    int32_t job_type  # -1 once it is back in the calendar
    double entered
    uint64_t turn     # a newcomer has no slot in it

cdef struct Field:
    double horizon
    Runner* runners   # the newcomers in order, one that never comes, and then the jobs from before
    Runner* never
    int32_t unusual   # the age from which visits need `count_any_visit`
    Py_ssize_t newcomers
    Py_ssize_t size
    Py_ssize_t room


cdef inline int _make_room(Field* field, Py_ssize_t runners) except -1 nogil:
    if runners > field.room:
        resize(&field.runners, runners + runners // 4, sizeof(Runner))
        field.room = runners + runners // 4
    field.size, field.never = runners, field.runners + field.newcomers
    return 0


cdef inline int enter_newcomers(Shop* shop, Field* field, Arrival* ahead, int64_t count) except -1 nogil:
    field.newcomers, field.unusual = count, CURRENT if shop.trace_rows > 1 else OLDER
    _make_room(field, count + 1)
    cdef Runner* runner = field.runners
    cdef Operation* operations = shop.operations
    cdef int64_t index, arrived = shop.arrived
    for index in range(count):
        runner.time = runner.entered = ahead[index].time
        runner.waited, runner.next = 0, operations + ahead[index].operation
        runner.age, runner.job_type, runner.turn = CURRENT, runner.next.job_type, turn_of(arrived + index, 0)
        runner += 1
    field.never[0] = Runner(INFINITY, 0, NULL, CURRENT, -1, 0, 0)
    return 0


cdef inline int call_up(Shop* shop, Field* field) except -1 nogil:
    """Take the first job from the calendar."""
    cdef Event event = shop.calendar.events[0]
    cdef Job* job = &shop.pool.jobs[event.turn & SLOT_MASK]
    cdef int32_t age = (job.cohort != shop.cohort) * (PREVIOUS if job.cohort == shop.previous else OLDER)
    drop_first(&shop.calendar)
    count_visit(shop, event.turn >> SLOT_BITS, job, time_of(event))
    _make_room(field, field.size + 1)
    field.runners[field.size - 1] = Runner(
        time_of(event), job.waited, job.target, age, job.operation.job_type, job.entered, event.turn
    )
    return 0


cdef inline void count_usual_visit(
    Runner* runner, Operation* target, double start, double end
) noexcept nogil:
    cdef double wait = start - runner.time
    add_recent(&runner.next.recent[runner.age], wait, end - start)
    runner.time, runner.waited, runner.next = end, runner.waited + wait, target


cdef inline int count_any_visit(
    Shop* shop, Field* field, Runner* runner, Operation* target, double start, double end
) except -1 nogil:
    """It may pass the horizon, belong to an older slice, or be traced."""
    cdef Operation* operation = runner.next
    cdef Job* job
    if end >= field.horizon:
        if runner < field.never:
            runner.turn += new_job(shop, runner.entered)
        job = &shop.pool.jobs[runner.turn & SLOT_MASK]
        job.arrival, job.start, job.waited = runner.time, start, runner.waited
        job.operation, job.target = operation, target
        runner.next, runner.job_type = NULL, -1
        return schedule(&shop.calendar, end, runner.turn)
    trace_visit(shop, runner.turn >> SLOT_BITS, operation, runner.time, start, end)
    if runner.age != OLDER:
        count_usual_visit(runner, target, start, end)
        return 0
    cdef double wait = start - runner.time
    job = &shop.pool.jobs[runner.turn & SLOT_MASK]
    add_visit(<VisitSums*>job.cohort + operation.index, wait, end - start)
    add_period(shop.period + operation.index, wait, end - start)
    runner.time, runner.waited, runner.next = end, runner.waited + wait, target
    return 0


cdef inline int make_visit(Shop* shop, Field* field, Runner* runner) except -1 nogil:
    cdef Operation* operation = runner.next
    cdef Operation* target = NULL
    cdef double start = start_at(operation.station, runner.time)
    cdef double end = start + draw(&operation.service)
    draw_target(operation, &target)
    hold_server(operation.station, start, end)
    return count_any_visit(shop, field, runner, target, start, end)


cdef inline void _count_exit(Shop* shop, Runner* runner, double* cohort, double* flow_times) noexcept nogil:
    count_exit(shop, cohort, flow_times, runner.job_type, runner.waited, runner.time - runner.entered)


cdef inline void count_exits(Shop* shop, Field* field) noexcept nogil:
    cdef Shop fixed = shop[0]  # a copy stays in registers
    cdef Runner* runner = field.runners
    cdef Runner* never = field.never
    cdef Job* job
    while runner < never:
        if not rarely(runner.job_type < 0):
            _count_exit(&fixed, runner, fixed.cohort, fixed.flow_times)
        runner += 1
    while runner < field.runners + field.size:
        if runner.job_type >= 0:
            job = &shop.pool.jobs[runner.turn & SLOT_MASK]
            _count_exit(shop, runner, job.cohort, job.flow_times)
            free_slot(&shop.pool, runner.turn & SLOT_MASK)
        runner += 1
