# A job's way through the shop, from its order's arrival to its exit.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.core.hints cimport rarely
from qnet._fast.core.loop cimport CIRCLING, Loop
from qnet._fast.core.route cimport RANDOM, Route
from qnet._fast.core.routers cimport decide, is_circling
from qnet._fast.core.stream cimport draw, stream_at
from qnet._fast.core.sums cimport VisitSums
from qnet._fast.general cimport branches, job as jobs, orders, phases, workload
from qnet._fast.general.clock cimport BACKLOG, MOVE, MOVING, PATIENCE, change, set_timer
from qnet._fast.general.direct cimport join_directly
from qnet._fast.general.event_list cimport due_at
from qnet._fast.general.job cimport Job, Link, progress_of, time_for
from qnet._fast.general.kits cimport wait_for_kit
from qnet._fast.general.operation cimport TRAVEL_PHASE, Operation
from qnet._fast.general.order cimport GOOD, IS_INSIDE, LOST, SCRAP
from qnet._fast.general.overlap cimport open_up
from qnet._fast.general.pool cimport update
from qnet._fast.general.resource cimport give_back_all
from qnet._fast.general.server cimport HOLDING, SETTING_UP, WORKING, Server
from qnet._fast.general.service_level cimport count_wait
from qnet._fast.general.shop cimport Shop, count_visit, station_of, window_of
from qnet._fast.general.source cimport Source, expect, take_entry
from qnet._fast.general.station cimport Station, give_up_place, has_room, join, keep_place, release, settle
from qnet._fast.general.tended cimport start_at_once


# Into the shop.

cdef inline int admit(Shop* shop, Source* source) except -1 nogil:
    """A new order comes, and its job starts."""
    cdef int32_t entry = take_entry(source)
    cdef Operation* first = shop.operations + source.entries[entry]
    cdef Job* job = orders.open_order(shop, first, stream_at((<Loop>shop.loop).streams, source.rows[entry]))
    cdef bint is_under_way = source.is_booked and progress_of(job).values[<int>IS_INSIDE] != 0
    cdef bint is_present = source.is_present or is_under_way
    job.travels, source.last_made = source.travels, job.order.id
    if rarely(is_under_way):
        orders.take_positions(shop, job, source.branches)
    source.owed -= source.moments == NULL
    expect(&shop.clock, source)
    if is_present or (shop.inside < shop.wip_limit and not shop.holds_orders):
        orders.count_in(shop, job)
        return _enter(shop, job) if is_present or source.is_booked else _set_off(shop, job)
    job.state = jobs.OUTSIDE
    change(&shop.clock, first.meters + <int>BACKLOG, 1)
    if shop.holds_orders:
        return workload.hold(shop, job)
    jobs.line_up(&shop.backlog, job)
    return 0


cdef inline int release_from_pool(Shop* shop, Job* job) except -1 nogil:
    workload.take_from_pool(shop, job)
    orders.let_in(shop, job)
    return _enter(shop, job)


cdef inline int review_pool(Shop* shop) except -1 nogil:
    cdef Link* following = shop.pool.after
    cdef Job* job
    shop.clock.is_eventful = True
    while following != &shop.pool:
        job, following = <Job*>following, following.after
        if workload.fits(shop, job):
            release_from_pool(shop, job)
    shop.clock.is_eventful = False
    return 0


cdef inline int _enter(Shop* shop, Job* job) except -1 nogil:
    """For a job that is the shop's already, and so waits at the door of a full station."""
    cdef Station* station = station_of(job.operation)
    change(&shop.clock, job.operation.meters + <int>MOVING, 1)
    if rarely(job.operation.join >= 0) and job.stage == jobs.NO_GATE and progress_of(job).parts > 1:
        return _pass_door(shop, job)  # a branch waits for the others without a place
    if not has_room(station):
        job.state, job.since = jobs.AT_DOOR, shop.clock.now
        jobs.line_up(&station.blocked, job)
        return 0
    keep_place(station, job)
    return _pass_door(shop, job)


cdef inline int _pass_door(Shop* shop, Job* job) except -1 nogil:
    change(&shop.clock, job.operation.meters + <int>MOVING, -1)
    if job.stage != jobs.NO_GATE:
        return _pass_gate(shop, job)
    if rarely(job.travels == jobs.PART_WAY):
        return _travel(shop, job)
    return _set_off(shop, job) if job.travels else _reach(shop, job)


# To a station.

cdef inline int _set_off(Shop* shop, Job* job) except -1 nogil:
    if job.operation.travel == NULL:
        return _reach(shop, job)
    job.remaining = time_for(job, job.operation.travel)
    return _travel(shop, job)


cdef inline int _travel(Shop* shop, Job* job) except -1 nogil:
    cdef Operation* operation = job.operation
    job.state = jobs.TRAVELLING
    change(&shop.clock, operation.meters + <int>MOVING, 1)
    if rarely(operation.has_needs) and operation.needs[<int>TRAVEL_PHASE] != NULL:
        return phases.claim_units(&shop.clock, &station_of(operation).pool, job, TRAVEL_PHASE)
    return set_timer(&shop.clock, &job.timer, shop.clock.now + job.remaining, MOVE, job.turn)


cdef inline int _reach(Shop* shop, Job* job) except -1 nogil:
    if not rarely(job.operation.has_gate):
        return arrive(shop, job)
    station_of(job.operation).expected -= job.is_expected
    job.stage, job.is_expected = jobs.TO_JOIN, False
    return _pass_gate(shop, job)


cdef inline int _pass_gate(Shop* shop, Job* job) except -1 nogil:
    """Between travel and the queue a job joins, takes its kit and splits. After a wait it comes again."""
    cdef Operation* step = job.operation
    cdef Station* station = station_of(step)
    cdef double size, whole, before
    if progress_of(job).ending != GOOD:  # as another part of it was scrapped or lost
        give_up_place(&shop.clock, station, job)
        return orders.leave(shop, job, SCRAP)
    if job.stage == jobs.TO_JOIN:
        job.stage = jobs.TO_PLACE
        if step.join >= 0 and branches.waits_at_join(shop, job):
            return 0
    if job.stage == jobs.TO_DOOR:
        job.stage = jobs.TO_SPLIT
        return _enter(shop, job)
    if job.stage == jobs.TO_PLACE:
        job.stage = jobs.TO_KIT
        if not job.has_place and step.join >= 0:
            return _enter(shop, job)
        if not job.has_place and not has_room(station):
            job.stage = jobs.NO_GATE
            return arrive(shop, job)  # to be turned away
        if not job.has_place and (step.kit != NULL or step.split or job.entry_split):
            keep_place(station, job)
    if job.stage == jobs.TO_KIT and step.kit != NULL and not job.has_begun:
        job.stage = jobs.TO_SPLIT
        return wait_for_kit(shop, job)
    job.stage = jobs.NO_GATE
    size, job.entry_split = job.entry_split or step.split, 0
    if 0 < size < job.quantity:
        branches.park(shop, job)
        branches.renumber(job, False)
        whole, before, job.quantity = job.quantity, size, size
        while before < whole:
            sublot = branches.divide(shop, job, step, min(whole - before, size), job.feeds)
            sublot.stage, sublot.first_piece, before = jobs.TO_DOOR, job.first_piece + before, before + size
            branches.take_turn(shop, sublot, jobs.GATHERED)
    return arrive(shop, job)


cdef inline int arrive(Shop* shop, Job* job) except -1 nogil:
    cdef Operation* operation = job.operation
    cdef Station* station = station_of(operation)
    job.arrival, job.wait, job.window = shop.clock.now, 0, shop.window
    job.service = job.remaining = time_for(job, operation.service)
    job.move = <int32_t>draw(operation.routing) if operation.route.rule == RANDOM else 0
    cdef double patience = INFINITY if operation.patience == NULL else time_for(job, operation.patience)
    if rarely(operation.is_tailored | job.has_begun):
        jobs.tailor_service(job)
        if operation.case_slot:
            job.move = <int32_t>operation.case_moves[<int64_t>progress_of(job).values[operation.case_slot]]
    if rarely(station.pool.is_allocated):
        phases.draw_phases(job)
    if shop.windows != NULL:
        window_of(shop, job.window, job).arrivals += 1
    if job.has_place:
        job.has_place = False
        station.reserved -= 1
    elif rarely(not has_room(station)):
        return _lose(shop, job)
    if not rarely(station.pool.is_allocated):
        join(&shop.clock, station, job)
    elif station.queue.levels != NULL:
        join_directly(&shop.clock, station, job)
    elif station.attendant < 0 or not start_at_once(shop, station, job):
        phases.join_queues(shop, job)
    if operation.patience != NULL and job.state == jobs.WAITING:
        set_timer(&shop.clock, &job.timer, shop.clock.now + patience, PATIENCE, job.turn)
    return 0


cdef inline int give_up(Shop* shop, Job* job) except -1 nogil:
    orders.leave_any_queue(shop, job)
    return _lose(shop, job)


cdef inline int _lose(Shop* shop, Job* job) except -1 nogil:
    (<VisitSums*>job.order.cohort)[job.operation.route.operation].lost += 1
    if shop.windows != NULL:
        window_of(shop, job.window, job).lost += 1
    if rarely(shop.waits.are_kept):
        count_wait(&shop.waits, job.order.id, job.operation.route.station, job.window, 0, True)
    return orders.leave(shop, job, LOST)


# From a station.

cdef inline int end_task(Shop* shop, Server* server) except -1 nogil:
    cdef Station* station = shop.stations + server.pool.index
    if server.pool.is_allocated:
        if phases.end_phase(shop, station, server):
            return 0
    elif server.task == SETTING_UP:
        server.task, server.remaining = WORKING, server.jobs.remaining
        server.family = server.jobs.family
        return update(&shop.clock, server)
    server.task = HOLDING  # its meter can wait: within this instant it is either vacated or blocked
    if rarely(server.host != server) and server.host.entering == server:
        open_up(&shop.clock, server.host)
        settle(&shop.clock, station)
    return finish(shop, server.jobs)


cdef inline int finish(Shop* shop, Job* job) except -1 nogil:
    """Its service has ended, with that of the rest of its batch."""
    cdef bint is_alone = job.mate == NULL
    cdef Job* mate
    while job != NULL:
        mate, job.end, job.state, job.has_begun = job.mate, shop.clock.now, jobs.FINISHED, False
        if station_of(job.operation).pool.is_allocated:
            phases.end_visit(shop, job)
        if not job.operation.holds_server:
            release(&shop.clock, station_of(job.operation), job)
        if is_alone and due_at(&shop.clock.events, shop.clock.now) == NULL:
            return _move_on(shop, job)  # no older job can be moving
        set_timer(&shop.clock, &job.timer, shop.clock.now, MOVE, job.turn)
        job = mate
    return 0


cdef inline int move(Shop* shop, Job* job) except -1 nogil:
    if job.state == jobs.TRAVELLING:
        if rarely(job.using != NULL):
            give_back_all(&shop.clock, shop.resources, &job.using)
        change(&shop.clock, job.operation.meters + <int>MOVING, -1)
        return _reach(shop, job)
    if job.state == jobs.FINISHED:
        return _move_on(shop, job)
    if job.state == jobs.FREED:
        return _move_out(shop, job) if rarely(_sends_a_branch(shop, job)) else _depart(shop, job)
    if job.state == jobs.BRANCHING:
        return _set_off(shop, job)
    if job.state == jobs.GATHERED:
        return _pass_gate(shop, job)
    return _pass_door(shop, job) if job.state == jobs.LET_IN else _enter(shop, job)


cdef inline int _move_on(Shop* shop, Job* job) except -1 nogil:
    cdef Route* route = &job.operation.route
    if rarely(job.operation.has_gate) and progress_of(job).ending != GOOD:
        _end_visit(shop, job)
        return orders.leave(shop, job, SCRAP)
    if route.rule > RANDOM:
        if is_circling(<Loop>shop.loop, route, job.order, shop.present):
            shop.stop = CIRCLING
            return 0
        shop.routed = job
        job.move = decide(<Loop>shop.loop, route, job.order)
    return _move_out(shop, job)


cdef inline int _move_out(Shop* shop, Job* job) except -1 nogil:
    """At a fork it keeps its server until each branch has a place, and becomes the last of them itself."""
    cdef Station* here = station_of(job.operation)
    cdef Station* there
    cdef Operation* target
    while True:
        if job.operation.holds_server and job.operation.route.targets[job.move] >= 0:
            target = shop.operations + job.operation.route.targets[job.move]
            there = station_of(target)
            if there.blocks and not (rarely(target.has_gate) and target.join >= 0):
                if there != here and not has_room(there):
                    job.state, job.since = jobs.BLOCKED, shop.clock.now
                    jobs.line_up(&there.blocked, job)
                    return 0 if here.shares else update(&shop.clock, <Server*>job.on)
                keep_place(there, job)
        if not rarely(_sends_a_branch(shop, job)):
            return _depart(shop, job)


cdef inline int _sends_a_branch(Shop* shop, Job* job) except -1 nogil:
    cdef Operation* step = job.operation
    if not (rarely(step.has_gate) and step.forks and job.move < step.route.moves - 1):
        return False
    cdef Operation* target = shop.operations + step.route.targets[job.move]
    branches.park(shop, job)
    cdef Job* branch = branches.divide(shop, job, target, job.quantity, target.feeds)
    branch.has_place, job.has_place = job.has_place, False
    job.move += 1
    branches.take_turn(shop, branch, jobs.BRANCHING)
    return True


cdef inline int _end_visit(Shop* shop, Job* job) except -1 nogil:
    cdef Operation* first
    count_visit(shop, job)
    if rarely(shop.holds_orders):
        first = shop.operations + job.operation.first
        workload.remove_load(shop, progress_of(job), first, max(first.alternatives, 1))
    return release(&shop.clock, station_of(job.operation), job) if job.operation.holds_server else 0


cdef inline int _depart(Shop* shop, Job* job) except -1 nogil:
    cdef Operation* done = job.operation
    cdef int64_t target = done.route.targets[job.move]
    _end_visit(shop, job)
    if target < 0:
        return orders.leave(shop, job, SCRAP if job.move == done.scrap_move else GOOD)
    job.operation = shop.operations + target
    if rarely(done.has_gate):
        branches.expect_at(shop, job, job.operation.feeds)
        if done.forks:
            branches.renumber(job, False)
            return branches.take_turn(shop, job, jobs.BRANCHING)
    return _set_off(shop, job)
