# A sprint simulates everything before a horizon at once, where no router or buffer looks at the shop.
#
# A visit is counted as it is booked, so a job's exit is no event. The job hands its place in a tournament tree
# to the next job still to come, so an arrival is no extra event either. Every event is then alike, and the loop
# has no branch to mispredict. A job whose visit passes the horizon goes back to the calendar.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free

from qnet._fast.arrivals cimport Arrival, look_ahead
from qnet._fast.bookings cimport hold_server, start_at
from qnet._fast.calendar cimport Calendar, Event, drop_first, schedule, time_of
from qnet._fast.hints cimport bits_of, either, insert_sorted, prefetch, rarely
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
from qnet._fast.routing cimport Operation, draw_target, target_of
from qnet._fast.stream cimport draw, refill
from qnet._fast.sums cimport VisitSums, add_period, add_recent, add_visit, move_recent
from qnet._fast.tournament cimport Tournament, enter, hold_rounds, make_places, replace


cdef struct Runner:
    double time       # at which it reaches `next`, or leaves
    double waited
    Operation* next
    int32_t slot      # if it was in the shop before the sprint, and otherwise -1
    int32_t job_type  # -1 once it is back in the calendar
    double entered
    int64_t id

cdef struct Holder:
    Runner* runner
    Operation* operation  # only to be fetched early, so it may be stale

cdef struct Smooth:
    char unused

cdef struct Rough:
    char unused

ctypedef fused Course:
    Smooth
    Rough

cdef struct Sprint:
    double horizon
    Tournament places
    Holder* holders  # by place
    Runner* runners   # the newcomers in order, one that never comes, and then the jobs from before
    Runner* waiting   # the first newcomer that has no place
    Py_ssize_t newcomers
    Py_ssize_t size
    Py_ssize_t room
    Calendar tied     # places whose times the tournament cannot tell apart
    uint64_t tied_at
    int64_t (*race)(Shop*, Sprint*, int64_t) except -1 nogil
    bint is_on
    bint has_places


cdef inline void close_sprint(Sprint* sprint) noexcept nogil:
    free(sprint.places.keys)
    free(sprint.holders)
    free(sprint.runners)
    free(sprint.tied.events)


cdef inline int begin(Shop* shop, Sprint* sprint, Py_ssize_t most_jobs, double until) except -1 nogil:
    """Whether any job is to come before the horizon."""
    cdef Arrival* ahead = look_ahead(&shop.arrivals, most_jobs + 1)
    cdef Py_ssize_t index, count = most_jobs
    cdef Operation* first
    while count and ahead[count].time == INFINITY:
        count -= 1
    sprint.horizon = min(ahead[count].time, until)
    while count and ahead[count - 1].time >= sprint.horizon:
        count -= 1
    if not count:
        return False
    _make_room(sprint, count + 1)
    cdef Runner* runners = sprint.runners
    cdef Runner* runner
    cdef Operation* operations = shop.operations
    cdef int64_t arrived = shop.arrived
    for index in range(count):
        runner, first = runners + index, operations + ahead[index].operation
        runner.time = runner.entered = ahead[index].time
        runner.waited, runner.next, runner.id = 0, first, arrived + index
        runner.slot, runner.job_type = -1, first.job_type
    sprint.runners[count] = Runner(INFINITY, 0, NULL, -1, -1, 0, 0)
    sprint.newcomers, sprint.size, sprint.is_on, sprint.has_places = count, count + 1, True, False
    return True


cdef inline int _make_room(Sprint* sprint, Py_ssize_t runners) except -1 nogil:
    if runners > sprint.room:
        resize(&sprint.runners, runners + runners // 4, sizeof(Runner))
        sprint.room = runners + runners // 4
    return 0


cdef inline int _call_up(Shop* shop, Sprint* sprint) except -1 nogil:
    """Take the first job from the calendar."""
    cdef Event event = shop.calendar.events[0]
    cdef int32_t slot = event.turn & SLOT_MASK
    cdef Job* job = &shop.pool.jobs[slot]
    drop_first(&shop.calendar)
    count_visit(shop, event.turn >> SLOT_BITS, job, time_of(event))
    _make_room(sprint, sprint.size + 1)
    sprint.runners[sprint.size] = Runner(
        time_of(event), job.waited, job.target, slot, job.operation.job_type, job.entered, event.turn >> SLOT_BITS
    )
    sprint.size += 1
    return 0


cdef inline int _add_places(Sprint* sprint, Py_ssize_t held, Py_ssize_t places) except -1 nogil:
    """Keep the first `held` holders, and give the other places to newcomers."""
    cdef Py_ssize_t place
    make_places(&sprint.places, places)
    resize(&sprint.holders, places, sizeof(Holder))
    for place in range(places):
        if place >= held:
            sprint.holders[place].runner = sprint.waiting
            sprint.waiting += sprint.waiting.time != INFINITY
        enter(&sprint.places, place, sprint.holders[place].runner.time)
    hold_rounds(&sprint.places)
    return 0


cdef inline int _give_places(Sprint* sprint) except -1 nogil:
    cdef Py_ssize_t index, held = 0, places = 2
    while places < sprint.size - sprint.newcomers:
        places *= 2
    resize(&sprint.holders, places, sizeof(Holder))
    for index in range(sprint.newcomers + 1, sprint.size):
        if sprint.runners[index].next != NULL:
            sprint.holders[held].runner = sprint.runners + index
            held += 1
    sprint.waiting, sprint.has_places = sprint.runners, True
    return _add_places(sprint, held, places)


cdef inline int _unusual_visit(
    Shop* shop, Sprint* sprint, Runner* runner, Operation* target, double start, double end
) except -1 nogil:
    """Any visit can be counted here: one past the horizon, of an earlier slice, or traced."""
    cdef Operation* operation = runner.next
    cdef int32_t slot = runner.slot
    cdef Job* job
    if end >= sprint.horizon:
        if slot < 0:
            slot = new_job(shop, runner.entered)
        job = &shop.pool.jobs[slot]
        job.arrival, job.start, job.waited = runner.time, start, runner.waited
        job.operation, job.target, runner.job_type = operation, target, -1
        return schedule(&shop.calendar, end, turn_of(runner.id, slot))
    cdef double* cohort = shop.cohort if slot < 0 else shop.pool.jobs[slot].cohort
    cdef double wait = start - runner.time
    if cohort == shop.cohort:
        add_recent(&operation.recent, wait, end - start)
    else:
        add_visit(<VisitSums*>cohort + operation.index, wait, end - start)
        add_period(shop.period + operation.index, wait, end - start)
    trace_visit(shop, runner.id, operation, runner.time, start, end)
    runner.time, runner.next = end, target
    runner.waited += wait
    return 0


cdef inline int64_t _race(Shop* shop, Sprint* sprint, int64_t events, Course* course) except -1 nogil:
    """Until the tournament has too few places or meets a tie. Returns how many of the events are left.

    The job just booked stays in hand for one event, so the processor can start on the next before it is done.
    """
    cdef Tournament places = sprint.places
    cdef Holder* holders = sprint.holders
    cdef uint64_t low = places.last, vacant = places.keys[1] & low
    cdef Runner* in_hand = holders[vacant].runner
    cdef uint64_t due = bits_of(in_hand.time), first = replace(&places, vacant, bits_of(INFINITY))
    cdef uint64_t second, goes_on, comes
    cdef Runner* waiting = sprint.waiting
    cdef Runner* never = sprint.runners + sprint.newcomers
    cdef Runner* first_unusual = sprint.runners if shop.trace_rows > 1 else never
    cdef Runner* runner
    cdef Operation* operation
    cdef Operation* target
    cdef double now, start, end, horizon = sprint.horizon
    while events:
        comes = bits_of(waiting.time)
        if rarely(due <= first | low):
            if due | low >= min(first, comes):
                break
            runner = in_hand
        else:
            if rarely(first | low >= comes):
                break
            second = replace(&places, first & low, due)
            if rarely(second <= first | low):
                replace(&places, first & low, first)
                break
            runner = holders[first & low].runner
            holders[first & low].runner = in_hand
            if Course is Rough:
                holders[first & low].operation = in_hand.next
                prefetch(holders[second & low].runner)
                prefetch(holders[second & low].operation)
            first = second
        operation, now, in_hand = runner.next, runner.time, runner
        if rarely(operation.service.next == operation.service.end):
            if Course is Smooth:
                break
            else:
                refill(&operation.service)
        start, target = start_at(operation.station, now), operation.following
        end = start + operation.service.next[0]
        if Course is Smooth:
            if rarely(end >= horizon or runner >= first_unusual):
                break
        if operation.routing != NULL:
            if rarely(operation.routing.next == operation.routing.end):
                if Course is Smooth:
                    break
                else:
                    refill(operation.routing)
            target = target_of(operation, <int>operation.routing.next[0])
            operation.routing.next += 1
        operation.service.next += 1
        goes_on = -<uint64_t>(target != NULL)
        if Course is Smooth:
            insert_sorted(operation.station.free_at, end)
        else:
            hold_server(operation.station, start, end)
        if Course is Rough and (end >= horizon or runner >= first_unusual):
            _unusual_visit(shop, sprint, runner, target, start, end)
            goes_on &= -<uint64_t>(end < horizon)
        else:
            add_recent(&operation.recent, start - now, end - start)
            runner.waited += start - now
            runner.time, runner.next = end, target
        due = either(goes_on, bits_of(end), comes)
        in_hand = <Runner*><size_t>either(goes_on, <size_t>runner, <size_t>waiting)
        waiting += (goes_on + 1) & (waiting != never)
        events -= 1
    holders[vacant].runner, sprint.waiting = in_hand, waiting
    replace(&places, vacant, bits_of(in_hand.time))
    return events


cdef inline int64_t smooth_race(Shop* shop, Sprint* sprint, int64_t events) except -1 nogil:
    return _race(shop, sprint, events, <Smooth*>NULL)


cdef inline int64_t rough_race(Shop* shop, Sprint* sprint, int64_t events) except -1 nogil:
    return _race(shop, sprint, events, <Rough*>NULL)


cdef inline int _break_tie(Shop* shop, Sprint* sprint) except -1 nogil:
    """One event in the exact order: by time, then jobs on their way by id, then arrivals."""
    cdef Tournament* places = &sprint.places
    cdef Runner* runner
    cdef Operation* target = NULL
    if not sprint.tied.size:
        sprint.tied_at = places.keys[1] | places.last
    while places.keys[1] <= sprint.tied_at:
        # An arrival has a higher id than any job in the shop.
        runner = sprint.holders[places.keys[1] & places.last].runner
        schedule(&sprint.tied, runner.time, turn_of(runner.id, places.keys[1] & places.last))
        replace(places, places.keys[1] & places.last, bits_of(INFINITY))
    cdef Py_ssize_t place = sprint.tied.events[0].turn & SLOT_MASK
    drop_first(&sprint.tied)
    runner = sprint.holders[place].runner
    cdef Operation* operation = runner.next
    cdef double start = start_at(operation.station, runner.time)
    cdef double end = start + draw(&operation.service)
    draw_target(operation, &target)
    hold_server(operation.station, start, end)
    _unusual_visit(shop, sprint, runner, target, start, end)
    if target == NULL or end >= sprint.horizon:
        sprint.holders[place].runner = sprint.waiting
        sprint.waiting += sprint.waiting.time != INFINITY
    replace(places, place, bits_of(sprint.holders[place].runner.time))
    return 0


cdef inline void _finish(Shop* shop, Sprint* sprint) noexcept nogil:
    cdef Py_ssize_t index
    cdef Runner* runner
    cdef double* cohort
    cdef double* flow_times
    for index in range(sprint.size):
        runner, cohort, flow_times = sprint.runners + index, shop.cohort, shop.flow_times
        if runner.job_type < 0:
            continue
        if runner.slot >= 0:
            cohort, flow_times = shop.pool.jobs[runner.slot].cohort, shop.pool.jobs[runner.slot].flow_times
            free_slot(&shop.pool, runner.slot)
        count_exit(shop, cohort, flow_times, runner.job_type, runner.waited, runner.time - runner.entered)
    shop.arrivals.first += sprint.newcomers
    shop.arrived += sprint.newcomers
    shop.now, sprint.is_on = sprint.horizon, False


cdef inline int64_t go_on(Shop* shop, Sprint* sprint, int64_t events) except -1 nogil:
    """Until the sprint is over, the trace is full or the events are spent. Returns how many are left."""
    cdef Tournament* places = &sprint.places
    cdef int64_t most
    cdef Py_ssize_t index
    while sprint.is_on and events and shop.traced < shop.trace_rows:
        if shop.calendar.size and time_of(shop.calendar.events[0]) < sprint.horizon:
            _call_up(shop, sprint)
        elif not sprint.has_places:
            _give_places(sprint)
        elif sprint.tied.size:
            events -= 1 + _break_tie(shop, sprint)
        elif places.keys[1] >= bits_of(INFINITY):
            _finish(shop, sprint)
        elif (places.keys[1] | places.last) >= bits_of(sprint.waiting.time):
            _add_places(sprint, places.last + 1, 2 * places.last + 2)
        else:
            most = events if shop.trace_rows == 1 else min(events, shop.trace_rows - shop.traced)
            most -= sprint.race(shop, sprint, most)
            events -= most if most else 1 + _break_tie(shop, sprint)
    for index in range(shop.operation_count):
        move_recent(&shop.operations[index].recent, <VisitSums*>shop.cohort + index, shop.period + index)
    return events
