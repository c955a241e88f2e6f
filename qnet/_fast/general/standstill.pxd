# Whether anything can still move a job, once only shifts, failures and maintenance are left to happen.

from libc.stdint cimport int32_t, int64_t

from qnet._fast.core.heap cimport owner_at
from qnet._fast.general cimport pool as pools
from qnet._fast.general.job cimport TRAVELLING, Job
from qnet._fast.general.offers cimport candidates_in, first_need, held_by
from qnet._fast.general.outage cimport Outage
from qnet._fast.general.pool cimport Pool, Server, has_free
from qnet._fast.general.queue cimport Queue, ready_jobs
from qnet._fast.general.resource cimport Resource
from qnet._fast.general.shifts cimport most_on_duty
from qnet._fast.general.shop cimport Shop
from qnet._fast.general.station cimport Station
from qnet._fast.general.unit cimport JOB, Claim, Need, Unit, Way, count_of, is_away, next_way


cdef inline bint is_stalled(Shop* shop) noexcept nogil:
    cdef Station* station
    cdef Py_ssize_t index
    for index in range(shop.station_count if shop.clock.events.size else 0):
        station = shop.stations + index
        if _can_allocate(shop, station) if station.pool.is_allocated else _can_go_on(station):
            return False
    return True


cdef inline bint _can_go_on(Station* station) noexcept nogil:
    """Whether a shift or a repair to come will let some job here go on."""
    cdef Queue* queue = &station.queue
    cdef double most = most_on_duty(&station.shifts, station.pool.size)
    cdef bint expects = station.blocked.first != NULL, has_work
    cdef int32_t number
    if station.sharing.jobs.size:
        return most > 0
    if station.shares:
        return expects and station.buffer + most > station.held + station.reserved
    has_work = queue.filled != 0 or ready_jobs(queue.groups, queue.group_count, station.least) > 0
    for number in range(station.pool.made):
        if station.pool.servers[number].task == pools.HOLDING:
            most -= 1
        elif station.pool.servers[number].task != pools.EMPTY:
            has_work = True
    return most > 0 and (has_work or (expects and not has_free(&station.pool)))


cdef inline bint _could_meet(Shop* shop, Need need, Unit* held) noexcept nogil:
    """Whether shifts to come could meet a need, if no job gave back a unit."""
    cdef Way way = need + 1
    cdef Resource* resource
    cdef int64_t _, entry, number
    cdef double spare
    for _ in range(0 if need == NULL else need[0]):
        for entry in range(way[0]):
            resource = shop.resources + way[1 + 3 * entry]
            spare = most_on_duty(&resource.shifts, resource.size)
            for number in range(resource.size):
                spare -= resource.units[number].job != NULL
            if way[2 + 3 * entry] - count_of(held, way[1 + 3 * entry], NULL) > max(spare, 0.0):
                break
        else:
            return True
        way = next_way(way)
    return need == NULL


cdef inline bint _will_return(Shop* shop, Unit* unit) noexcept nogil:
    """Whether each unit of a list that is away will come on duty again."""
    cdef Resource* resource
    while unit != NULL:
        resource = shop.resources + unit.pool
        if is_away(unit) and not most_on_duty(&resource.shifts, resource.size):
            return False
        unit = unit.next
    return True


cdef inline bint _can_end(Shop* shop, Outage* outage) noexcept nogil:
    if outage.claim.after != NULL:
        return _could_meet(shop, outage.claim.need, held_by(&outage.claim))
    return _will_return(shop, outage.units)


cdef inline bint _may_work_again(Shop* shop, Server* server) noexcept nogil:
    cdef Job* job = server.jobs
    cdef bint comes_back = _can_end(shop, &server.repair) and _can_end(shop, &server.maintenance)
    if server.task == pools.HOLDING or not comes_back:
        return False
    if job != NULL and job.awaits and not _could_meet(shop, job.claim.need, job.using):
        return False
    while job != NULL and _will_return(shop, job.using) and _will_return(shop, job.seized):
        job = job.mate
    return job == NULL


cdef inline bint _could_start(Shop* shop, Station* station, Server* server) noexcept nogil:
    cdef int32_t group, position
    cdef Job* job
    for group in range(station.queue.group_count):
        for position in range(1, candidates_in(station, group) + 1):
            job = <Job*>owner_at(station.queue.groups + group, position)
            if _could_meet(shop, first_need(station, job, server), NULL):
                return True
    return False


cdef inline bint _can_allocate(Shop* shop, Station* station) noexcept nogil:
    cdef Pool* pool = &station.pool
    cdef Claim* claim = pool.claims.after
    cdef Server* server
    cdef int32_t number, usable = 0
    cdef bint has_work = False, can_start = not pool.sets_up and _could_start(shop, station, NULL)
    while claim != &pool.claims:
        if claim.rank.claimant == JOB and (<Job*>claim.owner).state == TRAVELLING:
            if _could_meet(shop, claim.need, NULL):
                return True
        claim = claim.after
    for number in range(pool.made):
        server = pool.servers[number]
        if _may_work_again(shop, server):
            usable += 1
            has_work |= server.task != pools.EMPTY
            can_start |= pool.sets_up and _could_start(shop, station, server)
    cdef bint has_room = most_on_duty(&station.shifts, pool.size) > pool.made - usable
    if has_work and (has_room or not pool.pauses):
        return True
    return has_room and (can_start or (station.blocked.first != NULL and usable > pool.free_count))
