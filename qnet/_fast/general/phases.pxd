# A visit to a station whose starts are allocated: joining its queue, going through its phases, and finishing.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.core.hints cimport rarely, sort_key
from qnet._fast.core.stream cimport draw
from qnet._fast.general cimport job as jobs, queue as queues
from qnet._fast.general.clock cimport QUEUED, TIMEOUT, Clock, cancel, change, set_timer
from qnet._fast.general.job cimport Job, begin_phase, has_seized, progress_of, rank_of, time_for
from qnet._fast.general.operation cimport LOAD_PHASE, SERVICE_PHASE, UNLOAD_PHASE, Operation
from qnet._fast.general.pool cimport has_free, update
from qnet._fast.general.ranking cimport bond_of, is_sorted, value_by
from qnet._fast.general.resource cimport give_back, give_back_all
from qnet._fast.general.server cimport HOLDING, SETTING_UP, WORKING, Pool, Server, is_ready, run_task, wake
from qnet._fast.general.shop cimport Shop, station_of, window_of
from qnet._fast.general.station cimport NEVER, Station
from qnet._fast.general.unit cimport Need, Unit, Way, add_claim, count_of, next_way, split
from qnet._fast.general.upkeep cimport JOBS, PIECES


cdef inline int draw_phases(Job* job) except -1 nogil:
    """Its service time is drawn already."""
    cdef Operation* operation = job.operation
    job.interval = INFINITY if operation.interval == NULL else time_for(job, operation.interval)
    if rarely(job.has_begun):
        job.interval = max(job.interval - job.service_done, 0.0)
    job.family = operation.family
    if rarely(operation.family_slot):
        job.family = <int32_t>operation.families[<int64_t>progress_of(job).values[operation.family_slot]]
    if not operation.has_phases:
        job.phase, job.remaining, job.later = SERVICE_PHASE, job.service, 0
        return 0
    job.load = 0 if operation.load == NULL else time_for(job, operation.load)
    job.unload = 0 if operation.unload == NULL else time_for(job, operation.unload)
    begin_phase(job, SERVICE_PHASE if operation.load == NULL or job.has_begun else LOAD_PHASE)
    return 0


cdef inline void _find_group(Station* station, Job* job) noexcept nogil:
    cdef Operation* operation = job.operation
    job.group = operation.group
    if station.queue.group_count == 1:
        return
    if rarely(operation.family_slot):
        job.group = <int32_t>operation.groups[<int64_t>progress_of(job).values[operation.family_slot]]
    if rarely(job.has_begun) and job.state == jobs.WAITING:
        job.group += station.begun_group
        return
    if station.variants > 1 and is_sorted(&station.queue) and not operation.is_batched:
        job.group += station.step_groups * (has_seized(job) + 2 * job.phase * (station.preempt != NEVER))
    if bond_of(job) >= 0:
        job.group += station.shared_groups + bond_of(job) * station.variants * station.step_groups


cdef inline int _enqueue(Shop* shop, Job* job) except -1 nogil:
    cdef Clock* clock = &shop.clock
    cdef Station* station = station_of(job.operation)
    job.state, job.since = jobs.WAITING, clock.now
    queues.give_ticket(&station.queue, job)
    if rarely(station.ties != NULL):
        job.lot = draw(station.ties)
    if station.sorts_by:
        job.key = sort_key(value_by(shop, station, job, station.sorts_by))
    _find_group(station, job)
    queues.enqueue(clock, &station.queue, job)
    if rarely(station.timeout != NULL):
        job.timeout.owner = job
        set_timer(clock, &job.timeout, clock.now + draw(station.timeout), TIMEOUT, job.turn)
    return wake(clock, &station.pool) if has_free(&station.pool) or station.preempt != NEVER else 0


cdef inline int join_queues(Shop* shop, Job* job) except -1 nogil:
    """Under any_of, a stand-in waits for the job at each of its other stations."""
    cdef Job* last = job
    cdef int32_t other
    _enqueue(shop, job)
    for other in range(1, job.operation.alternatives if job.operation.is_shared else 0):
        last.stand_in = jobs.open_job(&shop.jobs, job.order, job.operation + other)
        last = last.stand_in
        last.stands_for, last.arrival, last.seized = job, job.arrival, job.seized
        last.turn, last.priority = job.turn, job.priority
        last.quantity, last.has_begun = job.quantity, job.has_begun
        if rarely(job.has_begun):
            last.service_left, last.service_done = job.service_left, job.service_done
        last.service = time_for(last, last.operation.service)
        jobs.tailor_service(last)
        draw_phases(last)
        _enqueue(shop, last)
        change(&shop.clock, last.operation.meters + <int>QUEUED, -1)
    return 0


cdef inline int time_out(Clock* clock, Job* job) except -1 nogil:
    cdef Station* station = station_of(job.operation)
    job.is_overdue = True
    station.queue.overdue[job.group] += 1
    return wake(clock, &station.pool)


cdef inline int _dequeue(Clock* clock, Job* job) except -1 nogil:
    cdef Station* station = station_of(job.operation)
    queues.dequeue(clock, &station.queue, job)
    if rarely(station.timeout != NULL):
        station.queue.overdue[job.group] -= job.is_overdue
        job.is_overdue = False
        if job.timeout.position:
            cancel(clock, &job.timeout)
    return wake(clock, &station.pool)


cdef inline Job* leave_queue(Shop* shop, Job* entry) except NULL nogil:
    """Take a job out of all its queues. If `entry` is a stand-in, the job goes on at that one's station."""
    if not rarely(entry.operation.is_shared):
        _dequeue(&shop.clock, entry)
        return entry
    cdef Job* job = entry if entry.stands_for == NULL else entry.stands_for
    cdef Job* other = job.stand_in
    cdef Job* following
    _dequeue(&shop.clock, job)
    job.stand_in = NULL
    while rarely(other != NULL):
        change(&shop.clock, other.operation.meters + <int>QUEUED, 1)
        _dequeue(&shop.clock, other)
        if other == entry:
            _take_over(shop, job, entry)
        following, other.stand_in, other.stands_for, other.seized = other.stand_in, NULL, NULL, NULL
        jobs.close_job(&shop.jobs, other)
        other = following
    return job


cdef inline void _take_over(Shop* shop, Job* job, Job* stand_in) noexcept nogil:
    """Its wait counted at the first station, and now moves to the one that serves it."""
    job.operation.meters[<int>QUEUED].area -= shop.clock.now - job.arrival
    stand_in.operation.meters[<int>QUEUED].area += shop.clock.now - job.arrival
    if shop.windows != NULL:
        window_of(shop, job.window, job).arrivals -= 1
        window_of(shop, job.window, stand_in).arrivals += 1
    job.operation, job.key, job.number = stand_in.operation, stand_in.key, stand_in.number
    job.load, job.service, job.unload = stand_in.load, stand_in.service, stand_in.unload
    job.family, job.interval = stand_in.family, stand_in.interval
    begin_phase(job, stand_in.phase)


cdef inline int requeue(Shop* shop, Station* station, Job* job) except -1 nogil:
    """After preemption."""
    give_back_all(&shop.clock, shop.resources, &job.using)
    _find_group(station, job)
    return queues.enqueue(&shop.clock, &station.queue, job)


cdef inline int claim_units(Clock* clock, Pool* pool, Job* job, int phase) except -1 nogil:
    job.since, job.awaits = clock.now, phase + 1
    job.claim.need, job.claim.rank, job.claim.owner = job.operation.needs[phase], rank_of(job), job
    add_claim(&pool.claims, &job.claim)
    return wake(clock, pool)


cdef inline int _keep_for(Shop* shop, Job* job, Need need) except -1 nogil:
    """Give back the units that a need cannot use, and say whether the rest meet it."""
    cdef Way way = NULL
    cdef Way best = NULL
    cdef int64_t number, entry, kept, wanted, most = -1
    cdef bint is_met = False, meets
    if need == NULL:
        give_back_all(&shop.clock, shop.resources, &job.using)
        return True
    way = need + 1
    for number in range(need[0]):
        kept = wanted = 0
        for entry in range(way[0]):
            wanted += way[2 + 3 * entry]
            kept += min(way[2 + 3 * entry], count_of(job.using, way[1 + 3 * entry], NULL))
        meets = kept == wanted and (kept > 0 or number == 0)
        if meets > is_met or (meets == is_met and kept > most):
            best, most, is_met = way, kept, meets
        way = next_way(way)
    give_back(&shop.clock, shop.resources, split(&job.using, best))
    return is_met


cdef inline int end_phase(Shop* shop, Station* station, Server* server) except -1 nogil:
    """Whether another follows."""
    cdef Job* job = server.jobs
    if rarely(station.preempt != NEVER):
        wake(&shop.clock, &station.pool)
    if server.task == SETTING_UP:
        server.host.family = job.family
    elif not job.operation.has_phases:
        return False
    elif job.phase == <int>(SERVICE_PHASE if job.operation.unload == NULL else UNLOAD_PHASE):
        return False
    else:
        begin_phase(job, job.phase + 1)
    cdef bint goes_on = server.task == WORKING and not (station.pool.overlap | station.pool.tracks_servers)
    server.task = HOLDING  # so that nothing restarts it while units change hands
    if not _keep_for(shop, job, job.operation.needs[job.phase]):
        claim_units(&shop.clock, &station.pool, job, job.phase)
    server.task, server.remaining = WORKING, job.remaining
    if goes_on and not job.awaits and not server.halted_by and is_ready(server):  # the usual case of `update`
        run_task(&shop.clock, server)
    else:
        update(&shop.clock, server)
    return True


cdef inline Unit* _take_out(Unit** units, Need need) noexcept nogil:
    """From a list, the units of the first way for which it has any."""
    cdef Way way = need + 1
    cdef Unit* taken = NULL
    cdef int64_t _
    for _ in range(need[0]):
        taken = units[0]
        units[0] = split(&taken, way)
        if taken != NULL:
            break
        way = next_way(way)
    return taken


cdef inline int _release(Shop* shop, Job* job) except -1 nogil:
    """Its own units; or else those of the whole job, once all its pieces have finished the step."""
    cdef Unit* released = _take_out(&job.seized, job.operation.release)
    if released != NULL or not shop.keeps_particulars:
        return give_back(&shop.clock, shop.resources, released)
    released = _take_out(&progress_of(job).parked, job.operation.release)
    cdef Unit** link = &released
    while link[0] != NULL:
        link[0].pieces_left -= job.quantity
        link = &link[0].next
    if released == NULL or released.pieces_left <= 0:
        return give_back(&shop.clock, shop.resources, released)
    link[0] = progress_of(job).parked
    progress_of(job).parked = released
    return 0


cdef inline int end_visit(Shop* shop, Job* job) except -1 nogil:
    """Give back the units of its last phase, and those that the step releases."""
    cdef Server* host = (<Server*>job.on).host
    host.wear[<int>JOBS] += 1
    host.wear[<int>PIECES] += job.quantity
    if job.using != NULL:
        give_back_all(&shop.clock, shop.resources, &job.using)
    return _release(shop, job) if job.operation.has_needs and job.operation.release != NULL else 0
