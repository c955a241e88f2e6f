# A pool of like servers: who is on duty, who is down, and whose work is running.

from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memmove

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.hints cimport rarely
from qnet._fast.core.memory cimport resize, zeroed
from qnet._fast.core.stream cimport Stream, draw, times_of
from qnet._fast.general cimport job as jobs, unit as units
from qnet._fast.general.clock cimport AWAITING, BUSY, DOWN, FAILURE, FINISH, HOLDS, MAINTENANCE
from qnet._fast.general.clock cimport OVERTIME, SETUP
from qnet._fast.general.clock cimport Clock, Meter, cancel, set_idle_timer, set_timer, switch
from qnet._fast.general.job cimport Job
from qnet._fast.general.outage cimport Outage, run_outage
from qnet._fast.general.unit cimport Claim, Need
from qnet._fast.general.upkeep cimport Upkeep, new_upkeep, open_upkeep, take_if_due


cdef enum Task:
    EMPTY, SHARED, SETTING_UP, WORKING, HOLDING

cdef struct Server:
    Pool* pool
    Job* jobs         # the first of its batch
    Meter* meter      # the one that counts it now
    Handle timer      # for the end of its task, while that runs
    Handle failure    # for its next failure, or the end of its repair
    double remaining  # the time that its task needs, as of when it last stopped
    double end        # of its task, while that runs
    double life       # the uptime that it has left, as of when it last stopped ageing
    double fails_at   # if it goes on ageing
    Task task
    int32_t number    # in its pool
    int32_t family    # that it is set up for; -1 at first
    bint on_duty
    bint is_down
    bint is_free
    bint is_ageing
    bint in_maintenance
    double worked     # its busy time, to the end of the task that is running
    double jobs_done
    int32_t halted_by  # the Note for why its jobs are not being worked on; 0 if they are
    double halted_at
    Upkeep* upkeep    # for each plan of maintenance
    Outage repair     # if that needs units
    Outage maintenance

cdef struct Pool:
    Server** servers     # by number
    Server** free        # idle, up and on duty; the one that fell free last is on top
    Meter* meters
    double size          # servers, which may be infinitely many
    double unmade        # of those; like servers are made only when needed
    int32_t made
    int32_t room         # allocated in `servers` and `free`
    int32_t free_count
    int32_t on_duty      # servers, if it has shifts
    int32_t shared       # servers at work under processor sharing
    int32_t index        # among the shop's pools; a station's pool has the station's
    bint has_unmade
    bint has_shifts
    bint pauses          # whether work in hand stops when its server goes off duty
    bint sets_up         # whether a server's family matters
    bint ages_when_idle  # whether uptime runs by the clock
    bint ages_when_busy  # or only while a server works
    Stream* uptime
    Stream* repair
    bint is_allocated    # whether its starts wait for units to be given out
    bint is_asking       # for that, at this instant
    bint is_wanting      # whether more free units could let something start
    int32_t plans        # of maintenance
    Claim claims         # the head of a circular list
    Need repair_need
    Need maintenance_need


cdef inline int open_pool(Clock* clock, Pool* pool, plan, Stream* streams, list kept) except -1:
    """Its index and meters are set already."""
    cdef int32_t number
    pool.size = pool.unmade = plan.servers
    pool.has_unmade, pool.pauses = pool.size > 0, plan.pauses
    pool.uptime = times_of(streams, plan.times, "uptime")
    pool.repair = times_of(streams, plan.times, "repair")
    pool.ages_when_idle = plan.ages_when_idle
    pool.ages_when_busy = pool.uptime != NULL and not pool.ages_when_idle
    pool.is_allocated, pool.plans = plan.is_allocated, len(plan.maintenance)
    pool.claims.before = &pool.claims
    pool.claims.after = &pool.claims
    pool.repair_need = units.read_need(plan.repair_need, kept)
    pool.maintenance_need = units.read_need(plan.maintenance_need, kept)
    while plan.tracks_servers and pool.unmade:
        server = _make_server(pool)
        if pool.uptime != NULL:
            _renew(clock, server)
        if pool.plans:
            server.upkeep = new_upkeep(plan.maintenance)
        for number in range(pool.plans):
            server.upkeep[number].timer.owner = server
            turn = (<uint64_t>(2 + number) << 48) + server.repair.turn
            open_upkeep(clock, server.upkeep + number, plan.maintenance[number], streams, turn)
    for number in range(pool.made - 1, -1, -1):
        update(clock, pool.servers[number])
    return 0


cdef inline void close_pool(Pool* pool) noexcept:
    cdef int32_t number
    for number in range(pool.made):
        free(pool.servers[number].upkeep)
        free(pool.servers[number])
    free(pool.servers)
    free(pool.free)


cdef inline double free_servers(Pool* pool) noexcept nogil:
    return pool.free_count + pool.unmade


cdef inline bint has_free(Pool* pool) noexcept nogil:
    return (pool.free_count | pool.has_unmade) != 0


cdef inline int wake(Clock* clock, Pool* pool) except -1 nogil:
    """Have its station asked for an offer, when units are given out."""
    if not pool.is_asking:
        pool.is_asking, clock.asking[clock.asking_count] = True, pool.index
        clock.asking_count += 1
    return 0


cdef inline Server* _make_server(Pool* pool) except NULL nogil:
    if pool.made == pool.room:
        resize(&pool.servers, 2 * pool.room + 4, sizeof(Server*))
        resize(&pool.free, 2 * pool.room + 4, sizeof(Server*))
        pool.room = 2 * pool.room + 4
    cdef Server* server = <Server*>zeroed(1, sizeof(Server))
    server.pool, server.number, server.family, server.on_duty = pool, pool.made, -1, True
    server.timer.owner = server
    server.failure.owner = server
    server.repair.timer.owner = server
    server.maintenance.timer.owner = server
    server.repair.turn = (<uint64_t>pool.index << 24) + server.number
    server.maintenance.turn = (<uint64_t>1 << 48) + server.repair.turn
    pool.servers[pool.made] = server
    pool.made += 1
    pool.unmade -= 1
    pool.has_unmade = pool.unmade > 0
    return server


cdef inline Server* _unfree(Pool* pool, int32_t position) noexcept nogil:
    cdef Server* server = pool.free[position]
    pool.free_count -= 1
    memmove(pool.free + position, pool.free + position + 1, (pool.free_count - position) * sizeof(Server*))
    server.is_free = False
    return server


cdef inline int32_t _best_for(Pool* pool, int32_t family) noexcept nogil:
    """With setups: the free server that is set up for the family, or else the one that has idled longest."""
    cdef int32_t position = pool.free_count - 1
    while position and pool.free[position].family != family:
        position -= 1
    return position


cdef inline Server* next_free(Pool* pool, int32_t family) noexcept nogil:
    return pool.free[_best_for(pool, family)]


cdef inline Server* take_server(Pool* pool, int32_t family) except NULL nogil:
    cdef int32_t position = pool.free_count - 1
    if rarely(position < 0):
        return _make_server(pool)
    if not rarely(pool.sets_up):
        pool.free_count, pool.free[position].is_free = position, False
        return pool.free[position]
    return _unfree(pool, _best_for(pool, family))


cdef inline void halt(Clock* clock, Server* server) noexcept nogil:
    cancel(clock, &server.timer)
    server.remaining = server.end - clock.now
    server.worked -= server.remaining


cdef inline int _run_task(Clock* clock, Server* server) except -1 nogil:
    server.end = clock.now + server.remaining
    server.worked += server.remaining
    return set_timer(clock, &server.timer, server.end, FINISH, server.jobs.order.id)


cdef inline void _set_free(Pool* pool, Server* server) noexcept nogil:
    pool.free[pool.free_count] = server
    pool.free_count += 1
    server.is_free = True


cdef inline int _expect(Clock* clock, Server* server, double time) except -1 nogil:
    return set_idle_timer(clock, &server.failure, time, FAILURE, server.repair.turn)


cdef inline int age(Clock* clock, Server* server, bint is_busy) except -1 nogil:
    """Start or stop using up its life."""
    if is_busy:
        if not server.is_ageing:
            server.is_ageing, server.fails_at = True, clock.now + server.life
        if not server.failure.position and (server.task == SHARED or server.fails_at <= server.end):
            _expect(clock, server, server.fails_at)
    elif server.is_ageing:
        server.is_ageing, server.life = False, server.fails_at - clock.now
        if server.failure.position:
            cancel(clock, &server.failure)
            clock.idle_timers -= 1
    return 0


cdef inline bint is_ready(Server* server) noexcept nogil:
    """Whether it could work, given the units for its phase."""
    cdef Job* job = server.jobs if server.pool.is_allocated else NULL
    while job != NULL and not units.any_away(job.using) and not units.any_away(job.seized):
        job = job.mate
    return job == NULL and not server.is_down and (server.on_duty or not server.pool.pauses)


cdef inline int note_halt(Clock* clock, Server* server, int32_t cause) except -1 nogil:
    """The trace tells when, and why, a job on a server was not being worked on."""
    cdef Job* job = server.jobs if server.halted_by and clock.now > server.halted_at else NULL
    if cause != server.halted_by:
        while job != NULL:
            jobs.note(clock, job, <jobs.Note>server.halted_by, server.halted_at, clock.now)
            job = job.mate
        server.halted_by, server.halted_at = cause, clock.now
    return 0


cdef inline int32_t _halted_by(Server* server) noexcept nogil:
    if server.task != SETTING_UP and server.task != WORKING:
        return 0
    if server.timer.position:
        return <int>jobs.SETUP_NOTE if server.task == SETTING_UP else 0
    if server.is_down:
        return jobs.DOWN_NOTE
    return jobs.OFF_DUTY_NOTE if not server.on_duty and server.pool.pauses else jobs.RESOURCES_NOTE


cdef inline Meter* _meter_for(Server* server) noexcept nogil:
    cdef Meter* meters = server.pool.meters
    if not server.on_duty:
        return &meters[<int>OVERTIME] if server.timer.position else NULL
    if server.is_down:
        return &meters[<int>DOWN]
    if server.in_maintenance:
        return &meters[<int>MAINTENANCE]
    if not server.timer.position and (server.task == WORKING or server.task == SETTING_UP):
        return &meters[<int>AWAITING]
    if server.task == WORKING:
        return &server.jobs.operation.meters[<int>BUSY]
    if server.task == SETTING_UP:
        return &meters[<int>SETUP]
    return &meters[<int>HOLDS] if server.task == HOLDING else NULL


cdef inline int update(Clock* clock, Server* server) except -1 nogil:
    """Bring a server's timers, its meter and the free list into line with what it now is."""
    cdef Pool* pool = server.pool
    cdef bint lacks_units = pool.is_allocated and server.jobs != NULL and server.jobs.awaits
    cdef bint is_able = is_ready(server) and not lacks_units
    cdef bint is_busy
    cdef int32_t position = 0
    if server.task == SHARED and (server.is_down or not server.on_duty):
        server.task = EMPTY
        pool.shared -= 1
    if not server.timer.position:
        if is_able and (server.task == SETTING_UP or server.task == WORKING):
            _run_task(clock, server)
    elif not is_able and server.end > clock.now:
        halt(clock, server)
    if pool.ages_when_busy:
        is_busy = server.timer.position != 0 or server.task == SHARED
        age(clock, server, is_busy and not server.is_down)
    if server.task == EMPTY and server.on_duty and not server.is_down and not server.in_maintenance:
        if not server.is_free:
            _set_free(pool, server)
    elif server.is_free:
        while pool.free[position] != server:
            position += 1
        _unfree(pool, position)
    switch(clock, &server.meter, _meter_for(server))
    return note_halt(clock, server, _halted_by(server))


cdef inline int set_to_work(Clock* clock, Pool* pool, Server* server) except -1 nogil:
    """One that was free, and so is up and on duty."""
    switch(clock, &server.meter, &server.jobs.operation.meters[<int>BUSY])
    _run_task(clock, server)
    return age(clock, server, True) if pool.ages_when_busy else 0


cdef inline int vacate(Clock* clock, Pool* pool, Server* server) except -1 nogil:
    """Its last job has left. A server that is off duty with work in hand takes over its duty."""
    cdef int32_t number
    cdef Server* other
    server.task = EMPTY
    if not rarely(pool.has_shifts | pool.plans | server.is_down):  # the usual case of `update`
        if pool.ages_when_busy:
            age(clock, server, False)
        _set_free(pool, server)
        switch(clock, &server.meter, NULL)
        return 0
    if server.on_duty and pool.has_shifts and pool.on_duty < pool.made:
        for number in range(pool.made):
            other = pool.servers[number]
            if other.jobs != NULL and not other.on_duty:
                server.on_duty, other.on_duty = False, True
                update(clock, other)
                break
    maintain_if_due(clock, server)
    return update(clock, server)


cdef inline int _go_out(Clock* clock, Server* server, Outage* outage, Need need, double time) except -1 nogil:
    outage.remaining, outage.has_begun = time, need == NULL
    if need == NULL:
        return run_outage(clock, outage, NULL)
    claimant = units.REPAIR if outage == &server.repair else units.UPKEEP
    outage.claim.need, outage.claim.owner = need, server
    outage.claim.rank = units.Rank(claimant, 0, clock.now, server.repair.turn)
    units.add_claim(&server.pool.claims, &outage.claim)
    return wake(clock, server.pool)


cdef inline int maintain_if_due(Clock* clock, Server* server) except -1 nogil:
    """The job in hand is finished first."""
    cdef Pool* pool = server.pool
    cdef int32_t plan
    cdef double takes
    for plan in range(0 if server.jobs != NULL or server.in_maintenance else pool.plans):
        if take_if_due(server.upkeep + plan, server.worked, server.jobs_done):
            server.in_maintenance = True
            takes = draw(server.upkeep[plan].takes)
            return _go_out(clock, server, &server.maintenance, pool.maintenance_need, takes)
    return 0


cdef inline bint is_overdue(Server* server) noexcept nogil:
    cdef int32_t plan
    for plan in range(server.pool.plans):
        if server.upkeep[plan].overdue:
            return True
    return False


cdef inline int _renew(Clock* clock, Server* server) except -1 nogil:
    server.life = draw(server.pool.uptime)
    if server.pool.ages_when_idle:
        _expect(clock, server, clock.now + server.life)
    return 0


cdef inline int fail_or_mend(Clock* clock, Server* server) except -1 nogil:
    server.is_down, server.is_ageing = not server.is_down, False
    if not server.is_down:
        _renew(clock, server)
    elif server.pool.repair_need == NULL:
        _expect(clock, server, clock.now + draw(server.pool.repair))
    else:
        _go_out(clock, server, &server.repair, server.pool.repair_need, draw(server.pool.repair))
    return update(clock, server)
