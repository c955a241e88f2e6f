# A pool of like servers: who is on duty, who is down, and whose work is running.

from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memmove

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.hints cimport rarely
from qnet._fast.core.memory cimport resize, zeroed
from qnet._fast.core.stream cimport Stream, draw, times_of
from qnet._fast.general.clock cimport BUSY, DOWN, FAILURE, FINISH, HOLDS, OVERTIME, SETUP
from qnet._fast.general.clock cimport Clock, Meter, cancel, change, set_timer
from qnet._fast.general.job cimport Job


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


cdef inline int open_pool(Clock* clock, Pool* pool, plan, Stream* streams) except -1:
    """Its index and meters are set already."""
    cdef int32_t number
    pool.size = pool.unmade = plan.servers
    pool.has_unmade, pool.pauses = pool.size > 0, plan.pauses
    pool.uptime = times_of(streams, plan.times, "uptime")
    pool.repair = times_of(streams, plan.times, "repair")
    pool.ages_when_idle = plan.ages_when_idle
    pool.ages_when_busy = pool.uptime != NULL and not pool.ages_when_idle
    while plan.tracks_servers and pool.unmade:
        _make_server(pool)
        if pool.uptime != NULL:
            _renew(clock, pool.servers[pool.made - 1])
    for number in range(pool.made - 1, -1, -1):
        update(clock, pool.servers[number])
    return 0


cdef inline void close_pool(Pool* pool) noexcept:
    cdef int32_t number
    for number in range(pool.made):
        free(pool.servers[number])
    free(pool.servers)
    free(pool.free)


cdef inline double free_servers(Pool* pool) noexcept nogil:
    return pool.free_count + pool.unmade


cdef inline bint has_free(Pool* pool) noexcept nogil:
    return (pool.free_count | pool.has_unmade) != 0


cdef inline Server* _make_server(Pool* pool) except NULL nogil:
    if pool.made == pool.room:
        resize(&pool.servers, 2 * pool.room + 4, sizeof(Server*))
        resize(&pool.free, 2 * pool.room + 4, sizeof(Server*))
        pool.room = 2 * pool.room + 4
    cdef Server* server = <Server*>zeroed(1, sizeof(Server))
    server.pool, server.number, server.family, server.on_duty = pool, pool.made, -1, True
    server.timer.owner = server
    server.failure.owner = server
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


cdef inline Server* take_server(Pool* pool, int32_t family) except NULL nogil:
    """With setups: one that is set up for the family, or else the one that has idled longest."""
    cdef int32_t position = pool.free_count - 1
    if rarely(position < 0):
        return _make_server(pool)
    if not rarely(pool.sets_up):
        pool.free_count, pool.free[position].is_free = position, False
        return pool.free[position]
    while position and pool.free[position].family != family:
        position -= 1
    return _unfree(pool, position)


cdef inline void _set_meter(Clock* clock, Server* server, Meter* meter) noexcept nogil:
    if meter != server.meter:
        if server.meter != NULL:
            change(clock, server.meter, -1)
        if meter != NULL:
            change(clock, meter, 1)
        server.meter = meter


cdef inline void halt(Clock* clock, Server* server) noexcept nogil:
    cancel(clock, &server.timer)
    server.remaining = server.end - clock.now


cdef inline int _run_task(Clock* clock, Server* server) except -1 nogil:
    server.end = clock.now + server.remaining
    return set_timer(clock, &server.timer, server.end, FINISH, server.jobs.order.id)


cdef inline void _set_free(Pool* pool, Server* server) noexcept nogil:
    pool.free[pool.free_count] = server
    pool.free_count += 1
    server.is_free = True


cdef inline int _expect(Clock* clock, Server* server, double time) except -1 nogil:
    clock.idle_timers += 1
    cdef uint64_t turn = (<uint64_t>server.pool.index << 24) + server.number
    return set_timer(clock, &server.failure, time, FAILURE, turn)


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


cdef inline Meter* _meter_for(Server* server) noexcept nogil:
    cdef Meter* meters = server.pool.meters
    if not server.on_duty:
        return &meters[<int>OVERTIME] if server.timer.position else NULL
    if server.is_down:
        return &meters[<int>DOWN]
    if server.task == WORKING:
        return &server.jobs.operation.meters[<int>BUSY]
    if server.task == SETTING_UP:
        return &meters[<int>SETUP]
    return &meters[<int>HOLDS] if server.task == HOLDING else NULL


cdef inline int update(Clock* clock, Server* server) except -1 nogil:
    """Bring a server's timers, its meter and the free list into line with what it now is."""
    cdef Pool* pool = server.pool
    cdef bint is_able = not server.is_down and (server.on_duty or not pool.pauses)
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
    if server.task == EMPTY and server.on_duty and not server.is_down:
        if not server.is_free:
            _set_free(pool, server)
    elif server.is_free:
        while pool.free[position] != server:
            position += 1
        _unfree(pool, position)
    _set_meter(clock, server, _meter_for(server))
    return 0


cdef inline int set_to_work(Clock* clock, Pool* pool, Server* server) except -1 nogil:
    """One that was free, and so is up and on duty."""
    _set_meter(clock, server, &server.jobs.operation.meters[<int>BUSY])
    _run_task(clock, server)
    return age(clock, server, True) if pool.ages_when_busy else 0


cdef inline int vacate(Clock* clock, Pool* pool, Server* server) except -1 nogil:
    """Its last job has left. A server that is off duty with work in hand takes over its duty."""
    cdef int32_t number
    cdef Server* other
    server.task = EMPTY
    if not rarely(pool.has_shifts or server.is_down):  # the usual case of `update`
        if pool.ages_when_busy:
            age(clock, server, False)
        _set_free(pool, server)
        _set_meter(clock, server, NULL)
        return 0
    if server.on_duty and pool.has_shifts and pool.on_duty < pool.made:
        for number in range(pool.made):
            other = pool.servers[number]
            if other.jobs != NULL and not other.on_duty:
                server.on_duty, other.on_duty = False, True
                update(clock, other)
                break
    return update(clock, server)


cdef inline int _renew(Clock* clock, Server* server) except -1 nogil:
    server.life = draw(server.pool.uptime)
    if server.pool.ages_when_idle:
        _expect(clock, server, clock.now + server.life)
    return 0


cdef inline int fail_or_mend(Clock* clock, Server* server) except -1 nogil:
    clock.idle_timers -= 1
    server.is_down, server.is_ageing = not server.is_down, False
    if server.is_down:
        _expect(clock, server, clock.now + draw(server.pool.repair))
    else:
        _renew(clock, server)
    return update(clock, server)
