# A job's way through the shop, from its order's arrival to its exit.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.core.hints cimport rarely
from qnet._fast.core.loop cimport CIRCLING, SPINNING, Loop
from qnet._fast.core.order cimport Order
from qnet._fast.core.route cimport RANDOM, Route
from qnet._fast.core.routers cimport decide, forget, is_circling
from qnet._fast.core.store cimport free_slot, take_slot
from qnet._fast.core.stream cimport Stream, draw
from qnet._fast.core.sums cimport VisitSums
from qnet._fast.general cimport job as jobs, phases
from qnet._fast.general.clock cimport BACKLOG, MOVE, MOVING, PATIENCE, change, set_timer
from qnet._fast.general.event_list cimport due_at
from qnet._fast.general.job cimport Job
from qnet._fast.general.operation cimport TRAVEL_PHASE, Operation
from qnet._fast.general.pool cimport HOLDING, SETTING_UP, WORKING, Server, update
from qnet._fast.general.queue cimport dequeue
from qnet._fast.general.resource cimport give_back_all
from qnet._fast.general.shop cimport Shop, count_exit, count_visit, station_of, window_of
from qnet._fast.general.source cimport Source, expect
from qnet._fast.general.station cimport Station, has_room, join, keep_place, release, settle


cdef inline int admit(Shop* shop, Source* source) except -1 nogil:
    """A new order comes, and its job starts."""
    cdef Py_ssize_t entry = 0 if source.mix == NULL else <Py_ssize_t>draw(source.mix)
    cdef Operation* first = shop.operations + source.entries[entry]
    cdef Stream* allowed = shop.types[first.route.job_type].due
    cdef double now = shop.clock.now
    cdef double due = INFINITY if allowed == NULL else now + draw(allowed)
    cdef Order* order = <Order*>take_slot(&shop.orders)
    order[0] = Order(shop.arrived, now, now, due, shop.cohort, shop.flow_times, 0, False)
    cdef Job* job = jobs.open_job(&shop.jobs, order, first)
    shop.outstanding -= shop.arrived == shop.last_job
    shop.present += 1
    shop.arrived += 1
    source.owed -= source.moments == NULL
    expect(&shop.clock, source)
    if source.is_present or shop.inside < shop.wip_limit:
        shop.inside += 1
        return _enter(shop, job) if source.is_present else _set_off(shop, job)
    job.state = jobs.OUTSIDE
    jobs.line_up(&shop.backlog, job)
    change(&shop.clock, first.meters + <int>BACKLOG, 1)
    return 0


cdef inline int _enter(Shop* shop, Job* job) except -1 nogil:
    """For a job that is the shop's already, and so waits at the door of a full station."""
    cdef Station* station = station_of(job.operation)
    change(&shop.clock, job.operation.meters + <int>MOVING, 1)
    if not has_room(station):
        job.state, job.since = jobs.AT_DOOR, shop.clock.now
        jobs.line_up(&station.blocked, job)
        return 0
    keep_place(station, job)
    return _pass_door(shop, job)


cdef inline int _pass_door(Shop* shop, Job* job) except -1 nogil:
    change(&shop.clock, job.operation.meters + <int>MOVING, -1)
    return arrive(shop, job) if job.order.id < shop.initial_jobs else _set_off(shop, job)


cdef inline int _set_off(Shop* shop, Job* job) except -1 nogil:
    if job.operation.travel == NULL:
        return arrive(shop, job)
    job.state = jobs.TRAVELLING
    change(&shop.clock, job.operation.meters + <int>MOVING, 1)
    job.remaining = draw(job.operation.travel)
    if rarely(job.operation.needs[<int>TRAVEL_PHASE] != NULL):
        return phases.claim_units(&shop.clock, &station_of(job.operation).pool, job, TRAVEL_PHASE)
    return set_timer(&shop.clock, &job.timer, shop.clock.now + job.remaining, MOVE, job.order.id)


cdef inline int arrive(Shop* shop, Job* job) except -1 nogil:
    cdef Operation* operation = job.operation
    cdef Station* station = station_of(operation)
    job.arrival, job.wait, job.window = shop.clock.now, 0, shop.window
    job.service = job.remaining = draw(operation.service)
    job.move = <int32_t>draw(operation.routing) if operation.route.rule == RANDOM else 0
    cdef double patience = INFINITY if operation.patience == NULL else draw(operation.patience)
    if rarely(station.pool.is_allocated):
        phases.draw_phases(job)
    if shop.windows != NULL:
        window_of(shop, job.window, job).arrivals += 1
    if job.has_place:
        job.has_place = False
        station.reserved -= 1
    elif rarely(not has_room(station)):
        return _lose(shop, job)
    if rarely(station.pool.is_allocated):
        phases.join_queues(shop, job)
    else:
        join(&shop.clock, station, job)
    if operation.patience != NULL and job.state == jobs.WAITING:
        set_timer(&shop.clock, &job.timer, shop.clock.now + patience, PATIENCE, job.order.id)
    return 0


cdef inline int give_up(Shop* shop, Job* job) except -1 nogil:
    cdef Station* station = station_of(job.operation)
    if station.pool.is_allocated:
        phases.leave_queue(shop, job)
    else:
        dequeue(&shop.clock, &station.queue, job)
    settle(&shop.clock, station)
    return _lose(shop, job)


cdef inline int end_task(Shop* shop, Server* server) except -1 nogil:
    if server.pool.is_allocated:
        if phases.end_phase(shop, shop.stations + server.pool.index, server):
            return 0
    elif server.task == SETTING_UP:
        server.task, server.remaining = WORKING, server.jobs.remaining
        server.family = server.jobs.operation.family
        return update(&shop.clock, server)
    server.task = HOLDING  # its meter can wait: within this instant it is either vacated or blocked
    return finish(shop, server.jobs)


cdef inline int finish(Shop* shop, Job* job) except -1 nogil:
    """Its service has ended, with that of the rest of its batch."""
    cdef bint is_alone = job.mate == NULL
    cdef Job* mate
    while job != NULL:
        mate, job.end, job.state = job.mate, shop.clock.now, jobs.FINISHED
        if station_of(job.operation).pool.is_allocated:
            phases.end_visit(shop, job)
        if not job.operation.holds_server:
            release(&shop.clock, station_of(job.operation), job)
        if is_alone and due_at(&shop.clock.events, shop.clock.now) == NULL:
            return _move_on(shop, job)  # no older job can be moving
        set_timer(&shop.clock, &job.timer, shop.clock.now, MOVE, job.order.id)
        job = mate
    return 0


cdef inline int move(Shop* shop, Job* job) except -1 nogil:
    if job.state == jobs.FINISHED:
        return _move_on(shop, job)
    if job.state == jobs.FREED:
        return _depart(shop, job)
    if job.state == jobs.TRAVELLING:
        give_back_all(&shop.clock, shop.resources, &job.using)
        change(&shop.clock, job.operation.meters + <int>MOVING, -1)
        return arrive(shop, job)
    return _pass_door(shop, job) if job.state == jobs.LET_IN else _enter(shop, job)


cdef inline int _move_on(Shop* shop, Job* job) except -1 nogil:
    cdef Route* route = &job.operation.route
    cdef Station* here = station_of(job.operation)
    cdef Station* there
    if route.rule > RANDOM:
        if is_circling(<Loop>shop.loop, route, job.order, shop.present):
            shop.stop = CIRCLING
            return 0
        job.move = decide(<Loop>shop.loop, route, job.order)
    if job.operation.holds_server and route.targets[job.move] >= 0:
        there = station_of(shop.operations + route.targets[job.move])
        if there.blocks:
            if there != here and not has_room(there):
                job.state, job.since = jobs.BLOCKED, shop.clock.now
                jobs.line_up(&there.blocked, job)
                return 0 if here.shares else update(&shop.clock, here.pool.servers[job.server])
            keep_place(there, job)
    return _depart(shop, job)


cdef inline int _depart(Shop* shop, Job* job) except -1 nogil:
    cdef int64_t target = job.operation.route.targets[job.move]
    count_visit(shop, job)
    if job.operation.holds_server:
        release(&shop.clock, station_of(job.operation), job)
    if target < 0:
        return exit_shop(shop, job)
    job.operation = shop.operations + target
    return _set_off(shop, job)


cdef inline int exit_shop(Shop* shop, Job* job) except -1 nogil:
    count_exit(shop, job.order, job.operation.route.job_type, job.waited)
    return _leave(shop, job)


cdef inline int _lose(Shop* shop, Job* job) except -1 nogil:
    (<VisitSums*>job.order.cohort)[job.operation.route.operation].lost += 1
    if shop.windows != NULL:
        window_of(shop, job.window, job).lost += 1
    return _leave(shop, job)


cdef inline int _leave(Shop* shop, Job* job) except -1 nogil:
    """The job and its order end, which may let another in."""
    cdef Source* source = shop.types[job.operation.route.job_type].replacing
    cdef Job* successor
    if rarely(job.seized != NULL):
        give_back_all(&shop.clock, shop.resources, &job.seized)
    shop.outstanding -= job.order.id < shop.last_job
    shop.present -= 1
    shop.inside -= 1
    forget(<Loop>shop.loop, job.order)
    if source != NULL:
        _replace(shop, source, job.operation)
    elif shop.backlog.first != NULL and shop.inside < shop.wip_limit:
        successor = jobs.next_in(&shop.backlog)
        successor.state, successor.order.entered = jobs.ENTERING, shop.clock.now
        shop.inside += 1
        change(&shop.clock, successor.operation.meters + <int>BACKLOG, -1)
        set_timer(&shop.clock, &successor.timer, shop.clock.now, MOVE, successor.order.id)
    free_slot(&shop.orders, job.order)
    jobs.close_job(&shop.jobs, job)
    return 0


cdef inline int _replace(Shop* shop, Source* source, Operation* last) except -1 nogil:
    shop.replacements = shop.replacements + 1 if shop.replaced_at == shop.clock.now else 0
    shop.replaced_at = shop.clock.now
    if shop.replacements > shop.most_replacements:
        shop.stop, (<Loop>shop.loop).culprit = SPINNING, last.route.operation
    source.owed += 1
    return 0 if source.timer.position else expect(&shop.clock, source)
