# What could start at a station whose work needs more than a free server.

from libc.stdint cimport int32_t, int64_t

from qnet._fast.core.heap cimport Entry, Heap, owner_at, precedes
from qnet._fast.core.hints cimport rarely
from qnet._fast.general cimport queue as queues
from qnet._fast.general.job cimport SERVING, Job, has_seized, rank_of
from qnet._fast.general.operation cimport SETUP_PHASE
from qnet._fast.general.pool cimport Pool, Server, has_free, is_ready, next_free
from qnet._fast.general.queue cimport Queue
from qnet._fast.general.resource cimport Resource
from qnet._fast.general.shop cimport Shop, station_of
from qnet._fast.general.station cimport NEVER, Station, setup_times, victim_of
from qnet._fast.general.unit cimport JOB, REPAIR, Claim, Need, Rank, Unit, Way
from qnet._fast.general.unit cimport count_of, next_way, ranks_before, wants


cdef struct Offer:
    Rank rank
    int32_t tie     # for one job at two stations: whether it preempts, and the station's place in any_of
    Way way         # NULL if nothing can start
    Claim* claim    # that can be met
    Job* job        # or else, from the queue
    Server* victim  # that the job preempts


cdef inline bint is_sorted(Queue* queue) noexcept nogil:
    return queue.discipline != queues.LOTTERY and queue.discipline != queues.RULE


cdef inline int32_t candidates_in(Station* station, int32_t group) noexcept nogil:
    """How many of a group's first jobs must be looked at. Where they are sorted they all need the same."""
    cdef int32_t size = station.queue.groups[group].size
    if size == 0 or (size < station.least and not station.queue.overdue[group]):
        return 0
    return 1 if is_sorted(&station.queue) else size


cdef inline Unit* held_by(Claim* claim) noexcept nogil:
    """The units that count towards it. Whoever is held by an interrupted job can do the repair too."""
    cdef Job* job = <Job*>claim.owner if claim.rank.claimant == JOB else NULL
    if claim.rank.claimant == REPAIR:
        job = (<Server*>claim.owner).jobs
    return NULL if job == NULL else job.using


cdef inline bint _is_due(Claim* claim) noexcept nogil:
    cdef Job* job = <Job*>claim.owner
    return claim.rank.claimant != JOB or job.state != SERVING or is_ready(<Server*>job.on)


cdef inline Need first_need(Station* station, Job* job, Server* server) noexcept nogil:
    cdef int phase = job.phase
    if server != NULL and setup_times(station, server, job.operation.family) != NULL:
        phase = SETUP_PHASE
    return job.operation.needs[phase] if has_seized(job) else job.operation.first_needs[phase]


cdef inline Need _need_now(Station* station, Job* job) noexcept nogil:
    cdef Pool* pool = &station.pool
    return first_need(station, job, next_free(pool, job.operation.family) if rarely(pool.sets_up) else NULL)


cdef inline Job* _first_to_want(Station* station, int64_t pool) noexcept nogil:
    """Of the jobs that could have a server now."""
    cdef Entry* best = NULL
    cdef Job* first = NULL
    cdef Job* job
    cdef Heap* heap
    cdef Rank rank, best_rank = Rank(JOB, 0, 0, 0)
    cdef int32_t group, position
    for group in range(station.queue.group_count if has_free(&station.pool) else 0):
        heap = station.queue.groups + group
        for position in range(1, candidates_in(station, group) + 1):
            job = <Job*>owner_at(heap, position)
            rank = rank_of(job)
            if not wants(_need_now(station, job), pool, NULL):
                continue
            if first == NULL or (
                precedes(heap.entries + 1, best)
                if is_sorted(&station.queue)
                else ranks_before(&rank, &best_rank)
            ):
                first, best, best_rank = job, heap.entries + 1, rank
    return first


cdef inline bint _is_first_for(Shop* shop, int64_t pool, Rank* rank, Job* queued) noexcept nogil:
    """A strict pool serves only the first of all who wait for it."""
    cdef Resource* resource = shop.resources + pool
    cdef Station* station
    cdef Claim* claim
    cdef Job* first
    cdef Rank other
    cdef int32_t user
    for user in range(resource.user_count):
        station = shop.stations + resource.users[user].index
        claim = station.pool.claims.after
        while claim != &station.pool.claims and ranks_before(&claim.rank, rank):
            if _is_due(claim) and wants(claim.need, pool, held_by(claim)):
                return False
            claim = claim.after
        first = _first_to_want(station, pool)
        if first == NULL:
            continue
        other = rank_of(first)
        if queued != NULL and station_of(queued.operation) == station:
            if first != queued:
                return False
        elif ranks_before(&other, rank):
            return False
    return True


cdef inline int64_t _freed_by(Shop* shop, Server* victim, int64_t pool) noexcept nogil:
    """While a unit is held off duty, one that is given back may go off in its place."""
    return 0 if shop.resources[pool].away else count_of(victim.jobs.using, pool, NULL)


cdef inline Way _way_to_meet(
    Shop* shop, Need need, Rank* rank, Unit* held, Job* queued, Server* victim
) noexcept nogil:
    """The first way that the free units allow, or NULL."""
    if need == NULL:
        return &shop.no_units
    cdef Way way = need + 1
    cdef int64_t _, entry, pool, count
    for _ in range(need[0]):
        for entry in range(way[0]):
            pool = way[1 + 3 * entry]
            count = way[2 + 3 * entry] - count_of(held, pool, NULL)
            if rarely(victim != NULL):
                count -= _freed_by(shop, victim, pool)
            if count > shop.resources[pool].free_count:
                break
            if rarely(shop.resources[pool].is_strict) and count > 0:
                if not _is_first_for(shop, pool, rank, queued):
                    break
        else:
            return way
        way = next_way(way)
    return NULL


cdef inline Way way_to_start(Shop* shop, Station* station, Job* job, Server* victim) noexcept nogil:
    cdef Rank rank = rank_of(job)
    cdef Need need = _need_now(station, job) if victim == NULL else first_need(station, job, victim)
    return _way_to_meet(shop, need, &rank, NULL, job, victim)


cdef inline bint is_better(Offer* one, Offer* other) noexcept nogil:
    if other.way == NULL or ranks_before(&one.rank, &other.rank):
        return True
    return one.tie < other.tie and not ranks_before(&other.rank, &one.rank)


cdef inline void _offer_a_job(Shop* shop, Station* station, Offer* offer) noexcept nogil:
    """The first job, by the discipline, whose needs can be met. In random or ruled order, by rank."""
    cdef Server* victim = NULL
    cdef Entry* best = NULL
    cdef Heap* heap
    cdef Job* job
    cdef Way way
    cdef Rank rank
    cdef int32_t group, position
    if not has_free(&station.pool):
        victim = victim_of(station) if rarely(station.preempt != NEVER) else NULL
        if victim == NULL:
            return
    for group in range(station.queue.group_count):
        heap = station.queue.groups + group
        for position in range(1, candidates_in(station, group) + 1):
            job = <Job*>owner_at(heap, position)
            if best != NULL and is_sorted(&station.queue) and not precedes(heap.entries + 1, best):
                continue
            if victim != NULL and job.key >= victim.jobs.key:
                continue
            way, rank = way_to_start(shop, station, job, victim), rank_of(job)
            job.is_able = way != NULL
            if way == NULL:
                continue
            if best == NULL or is_sorted(&station.queue) or ranks_before(&rank, &offer.rank):
                best = heap.entries + 1
                offer.rank, offer.way, offer.job, offer.victim = rank, way, job, victim
                offer.tie = ((victim != NULL) << 30) + job.operation.route.operation - job.operation.first


cdef inline bint _may_grant(Shop* shop, Station* station) noexcept nogil:
    """So that a long line of jobs for a pool with no free unit is not looked through."""
    cdef int32_t index
    for index in range(station.resource_count):
        if shop.resources[station.resources[index]].free_count:
            return True
    return station.can_do_without


cdef inline void make_offer(Shop* shop, Station* station, Offer* offer) noexcept nogil:
    cdef Claim* claim = station.pool.claims.after
    cdef Way way
    offer.way, offer.claim = NULL, NULL
    if station.queue.size:
        _offer_a_job(shop, station, offer)
    cdef bint may_grant = claim != &station.pool.claims and _may_grant(shop, station)
    while claim != &station.pool.claims and (may_grant or claim.rank.claimant != JOB):
        if offer.way != NULL and not ranks_before(&claim.rank, &offer.rank):
            return
        way = NULL
        if _is_due(claim):
            way = _way_to_meet(shop, claim.need, &claim.rank, held_by(claim), NULL, NULL)
        if way != NULL:
            offer.rank, offer.tie, offer.way, offer.claim = claim.rank, 0, way, claim
            return
        claim = claim.after
