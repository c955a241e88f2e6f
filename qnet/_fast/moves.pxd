# A job's way through a floor, and the sums that it adds to.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast cimport parts, routing, stops, views
from qnet._fast.dispatch cimport has_room, join, keep_place, release, settle
from qnet._fast.hints cimport rarely
from qnet._fast.parts cimport (
    Floor,
    Job,
    Operation,
    Server,
    Source,
    Station,
    change,
    line_up,
    next_in,
    set_timer,
)
from qnet._fast.queues cimport dequeue
from qnet._fast.servers cimport update
from qnet._fast.bookings cimport book
from qnet._fast.stream cimport draw
from qnet._fast.sums cimport (
    ExitSums,
    PromiseSums,
    VisitSums,
    WindowSums,
    add_exit,
    add_flow_time,
    add_promise,
    add_visit,
    write_row,
)
from qnet._fast.timers cimport due_at


cdef inline ExitSums* _exits(Floor* floor, Job* job) noexcept nogil:
    return <ExitSums*>(<VisitSums*>job.cohort + floor.operation_count)


cdef inline double* _choices(Floor* floor, Job* job) noexcept nogil:
    return <double*>(_exits(floor, job) + floor.type_count)


cdef inline WindowSums* _window(Floor* floor, int32_t window, Station* station) noexcept nogil:
    return <WindowSums*>floor.windows + window * floor.station_count + station.index


cdef inline int _replace(Floor* floor, Operation* last) except -1 nogil:
    cdef Source* source = floor.replacing[last.kind]
    floor.replacements = floor.replacements + 1 if floor.replaced_at == floor.now else 0
    floor.replaced_at = floor.now
    if floor.replacements > floor.most_replacements:
        floor.stop, floor.culprit = stops.SPINNING, last.index
    source.owed += 1
    if not source.timer.position:
        set_timer(floor, &source.timer, floor.now, parts.ARRIVAL, source.turn)
    return 0


cdef inline int _leave(Floor* floor, Job* job) except -1 nogil:
    cdef Job* successor
    floor.outstanding -= job.id < floor.last_job
    floor.decisions_since_exit = 0
    floor.jobs -= 1
    floor.inside -= 1
    if job.has_attributes:
        floor.forget(floor.owner, job)
    if floor.replacing[job.operation.kind] != NULL:
        _replace(floor, job.operation)
    elif floor.backlog.first != NULL and floor.inside < floor.wip_limit:
        successor = next_in(&floor.backlog)
        successor.state, successor.entered = parts.ENTERING, floor.now
        floor.inside += 1
        change(floor, &successor.operation.meters[<int>parts.BACKLOG], -1)
        set_timer(floor, &successor.timer, floor.now, parts.MOVE, successor.id)
    job.state, job.next = parts.UNUSED, floor.spare
    floor.spare = job
    return 0


cdef inline int _lose(Floor* floor, Job* job) except -1 nogil:
    (<VisitSums*>job.cohort)[job.operation.index].lost += 1
    if floor.windows != NULL:
        _window(floor, job.window, job.operation.station).lost += 1
    return _leave(floor, job)


cdef inline int arrive(Floor* floor, Job* job) except -1 nogil:
    cdef Operation* operation = job.operation
    cdef Station* station = operation.station
    job.arrival, job.wait, job.window = floor.now, 0, floor.window
    job.service = job.remaining = draw(operation.service)
    job.move = <int32_t>draw(operation.routing) if operation.rule == routing.RANDOM else 0
    cdef double patience = INFINITY if operation.patience == NULL else draw(operation.patience)
    if floor.windows != NULL:
        _window(floor, job.window, station).arrivals += 1
    if job.has_place:
        job.has_place = False
        station.reserved -= 1
    elif rarely(not has_room(station)):
        return _lose(floor, job)
    if station.is_booked:
        book(&station.bookings, floor.now, job.service)
    join(floor, station, job)
    if operation.patience != NULL and job.state == parts.WAITING:
        set_timer(floor, &job.timer, floor.now + patience, parts.PATIENCE, job.id)
    return 0


cdef inline int _set_off(Floor* floor, Job* job) except -1 nogil:
    if job.operation.travel == NULL:
        return arrive(floor, job)
    job.state = parts.TRAVELLING
    change(floor, &job.operation.meters[<int>parts.MOVING], 1)
    return set_timer(floor, &job.timer, floor.now + draw(job.operation.travel), parts.MOVE, job.id)


cdef inline int come_from_outside(Floor* floor, Job* job) except -1 nogil:
    if floor.inside < floor.wip_limit:
        floor.inside += 1
        return _set_off(floor, job)
    job.state = parts.OUTSIDE
    line_up(&floor.backlog, job)
    change(floor, &job.operation.meters[<int>parts.BACKLOG], 1)
    return 0


cdef inline int _pass_door(Floor* floor, Job* job) except -1 nogil:
    change(floor, &job.operation.meters[<int>parts.MOVING], -1)
    return arrive(floor, job) if job.id < floor.initial_jobs else _set_off(floor, job)


cdef inline int enter(Floor* floor, Job* job) except -1 nogil:
    """For a job that is the shop's already, and so waits at the door of a full station."""
    cdef Station* station = job.operation.station
    change(floor, &job.operation.meters[<int>parts.MOVING], 1)
    if not has_room(station):
        job.state, job.since = parts.AT_DOOR, floor.now
        line_up(&station.blocked, job)
        return 0
    keep_place(station, job)
    return _pass_door(floor, job)


cdef inline int give_up(Floor* floor, Job* job) except -1 nogil:
    dequeue(floor, job.operation.station, job)
    settle(floor, job.operation.station)
    return _lose(floor, job)


cdef inline void count_visit(Floor* floor, Job* job) noexcept nogil:
    cdef Operation* operation = job.operation
    cdef WindowSums* window
    cdef double* row
    add_visit(<VisitSums*>job.cohort + operation.index, job.wait, floor.now - job.arrival - job.wait)
    floor.finished[operation.index] += 1
    job.waited += job.wait
    change(floor, &operation.meters[<int>parts.HELD], -1)
    if operation.rule > routing.RANDOM:
        _choices(floor, job)[operation.first_choice + job.move] += 1
    if floor.windows != NULL:
        window = _window(floor, job.window, operation.station)
        window.served += 1
        window.wait += job.wait
        window.delayed += job.wait > 0
        _window(floor, floor.window, operation.station).finished += 1
    if job.id >= floor.trace_from:
        row = floor.trace + 7 * floor.traced
        write_row(row, job.id, operation.index, job.arrival, job.start, job.end, floor.now, job.wait)
        floor.traced += 1


cdef inline int exit_shop(Floor* floor, Job* job) except -1 nogil:
    cdef Operation* operation = job.operation
    cdef PromiseSums* promises = <PromiseSums*>(_choices(floor, job) + floor.choice_count)
    add_exit(_exits(floor, job) + operation.kind, job.waited, floor.now - job.entered)
    cdef double lateness = 0 if job.due == INFINITY else floor.now - job.due
    add_promise(promises + operation.kind, lateness, job.entered - job.came)
    add_flow_time(job.flow_times, floor.bins, operation.kind, floor.now - job.entered)
    floor.finished[floor.operation_count + operation.kind] += 1
    return _leave(floor, job)


cdef inline int _depart(Floor* floor, Job* job) except -1 nogil:
    cdef Operation* operation = job.operation
    cdef int64_t target = operation.targets[job.move]
    count_visit(floor, job)
    if operation.holds_server:
        release(floor, operation.station, job)
    if target >= 0:
        job.operation = &floor.operations[target]
        return _set_off(floor, job)
    return exit_shop(floor, job)


cdef inline int _decide(Floor* floor, Job* job, Operation* operation) except -1 nogil:
    job.decisions += 1
    floor.decisions_since_exit += 1
    if max(job.decisions, floor.decisions_since_exit - 10 * floor.jobs) > floor.most_decisions:
        floor.stop, floor.culprit = stops.CIRCLING, operation.index
        return 0
    operation.decisions += 1
    if operation.rule == routing.SHORTEST_QUEUE:
        return views.shortest_queue(floor, operation)
    if operation.rule == routing.LEAST_WORK:
        return views.least_work(floor, operation)
    if operation.rule == routing.ROUND_ROBIN:
        return <int>((operation.decisions - 1) % operation.moves)
    return floor.ask_router(floor.owner, job)


cdef inline int _block(Floor* floor, Job* job, Station* full) except -1 nogil:
    job.state, job.since = parts.BLOCKED, floor.now
    line_up(&full.blocked, job)
    return 0 if job.operation.station.order == parts.SHARING else update(floor, job.server)


cdef inline int _move_on(Floor* floor, Job* job) except -1 nogil:
    cdef Operation* operation = job.operation
    cdef Station* station
    if operation.rule > routing.RANDOM:
        job.move = _decide(floor, job, operation)
    if operation.holds_server and operation.targets[job.move] >= 0:
        station = floor.operations[operation.targets[job.move]].station
        if station.blocks:
            if station != operation.station and not has_room(station):
                return _block(floor, job, station)
            keep_place(station, job)
    return _depart(floor, job)


cdef inline int move(Floor* floor, Job* job) except -1 nogil:
    if job.state == parts.FINISHED:
        return _move_on(floor, job)
    if job.state == parts.FREED:
        return _depart(floor, job)
    if job.state == parts.TRAVELLING:
        change(floor, &job.operation.meters[<int>parts.MOVING], -1)
        return arrive(floor, job)
    return _pass_door(floor, job) if job.state == parts.LET_IN else enter(floor, job)


cdef inline int finish(Floor* floor, Station* station, Job* first) except -1 nogil:
    cdef bint is_alone = first.mate == NULL
    cdef Job* job = first
    cdef Job* mate
    while job != NULL:
        mate, job.end, job.state = job.mate, floor.now, parts.FINISHED
        if not job.operation.holds_server:
            release(floor, station, job)
        if is_alone and due_at(&floor.calendar, floor.now) == NULL:
            return _move_on(floor, job)  # no older job can be moving
        set_timer(floor, &job.timer, floor.now, parts.MOVE, job.id)
        job = mate
    return 0


cdef inline int end_task(Floor* floor, Server* server) except -1 nogil:
    cdef Station* station = server.station
    if server.task == parts.SETTING_UP:
        server.task, server.remaining = parts.WORKING, server.jobs.remaining
        server.family = server.jobs.operation.family
        return update(floor, server)
    server.task = parts.HOLDING  # its meter can wait: within this instant it is either vacated or blocked
    return finish(floor, station, server.jobs)
