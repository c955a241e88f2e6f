# A station gives the jobs in its queue to the servers in its pool, and free places to blocked jobs.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from qnet._fast.core.bookings cimport Bookings, book, open_bookings, work_per_server
from qnet._fast.core.heap cimport add, drop_first
from qnet._fast.core.hints cimport rarely
from qnet._fast.core.loop cimport Load, Loop
from qnet._fast.core.memory cimport doubles, integers
from qnet._fast.core.stream cimport Stream, stream_at, times_of
from qnet._fast.general cimport job as jobs, pool as pools, queue as queues, server as servers, sharing
from qnet._fast.general.clock cimport HELD, MOVE, Clock, cancel, change, is_calm, set_timer
from qnet._fast.general.dispatch_rule cimport ask_rule
from qnet._fast.general.job cimport Job, Line
from qnet._fast.general.operation cimport SERVICE_PHASE, Operation
from qnet._fast.general.pool cimport free_servers, has_free, update
from qnet._fast.general.queue cimport Queue, first_of, ready_jobs
from qnet._fast.general.server cimport Pool, Server
from qnet._fast.general.shifts cimport Shifts, open_schedule, start_shifts


# As in qnet/_engines/codes.py.
cdef enum Preempt:
    NEVER, RESUME, RESTART, RESAMPLE

cdef struct Station:
    int32_t present        # jobs; this and the next two are for stretches
    int32_t servers
    int32_t capacity       # its servers and its buffer
    Line blocked           # the jobs that wait elsewhere for a place here
    Queue queue
    Pool pool
    int32_t held           # jobs on its servers
    int32_t reserved       # places kept for jobs on their way
    int32_t sure_room      # how many may wait or be on their way, whatever its servers do
    int32_t least          # jobs in a batch
    int32_t most           # jobs in a batch
    Preempt preempt
    bint blocks            # whether a job that finds it full waits upstream, or else is lost
    bint shares            # whether its discipline is processor sharing
    bint chooses           # whether it starts work only when all else at an instant has happened
    bint will_choose       # at this instant
    bint is_booked         # whether it keeps `bookings`
    double buffer          # waiting places
    Stream* setup          # for any change of family
    const int64_t* setups  # or else numbers in `streams`, by the family before and after
    int32_t families       # rows of `setups`
    Stream* streams        # the run's
    Shifts shifts
    sharing.Sharing sharing
    Bookings bookings      # gives routers the same `work`, to the bit, as the other loop does
    # Only if its starts are allocated.
    Stream* timeout           # of a batch
    const int64_t* resources  # that it may need
    int32_t resource_count
    int32_t attendant         # the pool of a tended station, or else -1
    int32_t step_groups       # of its queue's groups, which also tell apart phases, and who has seized
    bint can_do_without       # whether some need here can be met with no unit
    double awaiting           # free servers whose jobs lack units
    double awaiting_since     # there have been some
    # qnet/_engines/station_plans.py says more of these.
    int32_t variants
    int32_t begun_group
    int32_t shared_groups
    int32_t min_run
    int32_t criterion_count
    int32_t sorts_by
    bint scans
    bint is_choosy
    bint is_simple            # whether the head of its one group is the job to offer
    const int64_t* criteria
    const double* setup_means
    double setup_mean
    Stream* ties
    # Only under order_release.
    double norm
    double workload
    double trial              # its workload, were a job released
    int32_t loading           # the operations that make up its workload
    int32_t expected          # released jobs on their way to it
    int32_t pooled            # jobs in the pool that could start here


cdef inline int open_station(Station* station, plan, Operation* steps, Loop loop) except -1:
    queues.open_queue(&station.queue, plan, loop.streams)
    pools.open_pool(&station.pool, plan, loop.streams, loop.kept)
    station.shares = station.queue.discipline == queues.SHARING
    station.buffer, station.blocks = plan.buffer, plan.blocks
    station.sure_room = 0 if station.shares else <int>min(station.buffer, 1e9)
    station.servers = <int32_t><double>min(plan.servers, 2e9)
    station.capacity = <int32_t><double>min(plan.servers + plan.buffer, 2e9)
    station.least, station.most = plan.least, plan.most
    station.chooses, station.preempt = plan.chooses, <Preempt><int>plan.preempt
    station.streams, station.setup = loop.streams, times_of(loop.streams, plan.times, "setup")
    station.families, station.setups = len(plan.setups), integers(plan.setups, loop.kept)
    station.setup_means, station.min_run = doubles(plan.setup_means, loop.kept), plan.min_run
    station.setup_mean = plan.rules.setup.mean if station.setup != NULL else 0
    station.variants, station.begun_group = plan.variants, plan.begun_group
    station.shared_groups, station.is_choosy, station.scans = plan.shared_groups, plan.is_choosy, plan.scans
    station.criteria, station.criterion_count = integers(plan.criteria, loop.kept), len(plan.criteria)
    station.sorts_by, station.ties = plan.sorts_by, times_of(loop.streams, plan.times, "ties")
    is_unsorted = station.queue.discipline == queues.LOTTERY or station.queue.discipline == queues.RULE
    station.is_simple = plan.groups == 1 and not (plan.scans or plan.is_choosy or is_unsorted or plan.preempt)
    station.timeout, station.step_groups = times_of(loop.streams, plan.times, "timeout"), plan.step_groups
    station.resources, station.resource_count = integers(plan.pools, loop.kept), len(plan.pools)
    station.can_do_without, station.attendant = plan.can_do_without, plan.attendant
    station.is_booked = plan.is_predictable and loop.plan.is_watched
    sharing.open_sharing(&station.sharing, steps, plan.operations, loop.kept)
    station.sharing.timer.owner = station
    station.shifts.timer.owner = station
    if plan.shifts is not None:
        open_schedule(&station.shifts, plan.shifts, loop.kept)
    return 0


cdef inline int start_station(Clock* clock, Station* station) except -1 nogil:
    station.held = station.reserved = station.loading = station.expected = station.pooled = 0
    station.awaiting = station.awaiting_since = station.workload = 0
    station.blocked.first, station.will_choose = NULL, False
    open_bookings(&station.bookings, station.pool.size, INFINITY)
    sharing.clear_sharing(&station.sharing)
    queues.start_queue(&station.queue)
    pools.start_pool(clock, &station.pool)
    return start_shifts(clock, &station.shifts, &station.pool) if station.shifts.count else 0


cdef inline void close_station(Station* station) noexcept:
    queues.close_queue(&station.queue)
    pools.close_pool(&station.pool)
    free(station.sharing.jobs.entries)
    free(station.bookings.many_free_at.entries)


cdef inline Load load_of(Station* station) noexcept nogil:
    cdef int32_t unserved = station.sharing.jobs.size - station.pool.shared  # 0 unless it shares
    return Load(station.held - unserved, station.queue.size + unserved, free_servers(&station.pool))


cdef inline double work_of(Station* station, double now) noexcept nogil:
    """Per server."""
    cdef double work = station.queue.work
    cdef Server* server
    cdef int32_t number
    if station.is_booked:
        return work_per_server(&station.bookings, now)
    if station.shares:
        return sharing.work_left(&station.sharing, now) / station.pool.size
    for number in range(station.pool.made * (1 + station.pool.overlap)):
        server = station.pool.servers[number]
        if server.task == servers.WORKING:
            work += (server.end - now if server.timer.position else server.remaining) + server.jobs.later
        elif server.task == servers.SETTING_UP:
            work += server.jobs.remaining + server.jobs.later
    return work / station.pool.size


cdef inline double places(Station* station) noexcept nogil:
    """How many more jobs may come: the buffer, and as many as the free servers can take."""
    cdef Pool* pool = &station.pool
    if station.shares:
        return station.buffer + pool.free_count + pool.shared - station.held - station.reserved
    return station.buffer + free_servers(pool) * station.most - station.queue.size - station.reserved


cdef inline bint has_room(Station* station) noexcept nogil:
    return not rarely(station.queue.size + station.reserved >= station.sure_room) or places(station) > 0


cdef inline void keep_place(Station* station, Job* job) noexcept nogil:
    station.reserved += 1
    job.has_place = True


cdef inline int load(Clock* clock, Station* station, Server* server, Job* job) except -1 nogil:
    if job.ticket.position:
        queues.dequeue(clock, &station.queue, job)
    job.on, job.mate = server, NULL
    job.wait += clock.now - job.since
    if job.state == jobs.WAITING:
        job.start = clock.now
        if job.timer.position:  # its patience
            cancel(clock, &job.timer)
    elif clock.now > job.since:
        jobs.note(clock, job, jobs.PREEMPTED_NOTE, job.since, clock.now)
    job.state = jobs.SERVING
    station.held += 1
    change(clock, job.operation.meters + <int>HELD, 1)
    return 0


cdef inline Stream* setup_times(Station* station, Server* server, Job* job) noexcept nogil:
    """NULL if no setup is due."""
    if job.family < 0 or server.family < 0 or server.family == job.family or job.has_begun:
        return NULL
    if job.operation.setup != NULL:
        return job.operation.setup
    if station.families:
        return stream_at(station.streams, station.setups[server.family * station.families + job.family])
    return station.setup


cdef inline int set_up(Station* station, Server* server, int32_t size) except -1 nogil:
    """For a batch of so many jobs."""
    cdef Server* host = server.host
    cdef Stream* times = setup_times(station, host, server.jobs)
    if server.jobs.family < 0:
        return 0
    if times == NULL:
        host.family = server.jobs.family
    else:
        server.task, host.run_left = servers.SETTING_UP, station.min_run
        server.remaining = jobs.time_for(server.jobs, times)
    host.run_left = max(host.run_left - size, 0)
    return 0


cdef inline int _start(Clock* clock, Station* station, Job* first) except -1 nogil:
    """Give a free server this job, and as many of its group as a batch holds."""
    cdef Server* server = NULL
    if rarely(station.pool.sets_up):
        first.family = first.operation.family
        server = pools.next_free(&station.pool, first.family)
    server = pools.take_server(&station.pool, server)
    cdef Job* last = first
    cdef Job* mate
    cdef int32_t size = 1, group = first.operation.group
    load(clock, station, server, first)
    while rarely(size < station.most) and station.queue.groups[group].size:
        mate = first_of(&station.queue, station.queue.groups + group, 1, 1)
        load(clock, station, server, mate)
        last.mate = mate
        last = mate
        size += 1
    server.jobs, server.task, server.remaining = first, servers.WORKING, first.remaining
    if not rarely(station.pool.sets_up):
        return pools.set_to_work(clock, &station.pool, server)
    set_up(station, server, size)
    return update(clock, server)


cdef inline int hand_over(Clock* clock, Station* station, Server* server, Job* job) except -1 nogil:
    """As `vacate` and then `_start`, at a station with neither batches, setups nor shifts."""
    if station.pool.ages_when_busy:
        servers.age(clock, server, False)
    load(clock, station, server, job)
    server.jobs, server.remaining = job, job.remaining
    return pools.set_to_work(clock, &station.pool, server)


cdef inline int _start_in_order(Clock* clock, Station* station) except -1 nogil:
    while station.queue.size and has_free(&station.pool):
        _start(clock, station, queues.first_listed(&station.queue))
    return 0


cdef inline int _offer(Clock* clock, Station* station) except -1 nogil:
    if not station.chooses:
        _start_in_order(clock, station)
    elif not station.will_choose and (station.preempt != NEVER or has_free(&station.pool)):
        station.will_choose = True
        add(&clock.choices, station, station.pool.index, 0)
    return 0


cdef inline int _let_in(Clock* clock, Station* station) except -1 nogil:
    cdef Job* job
    while station.blocked.first != NULL and has_room(station):
        job = jobs.next_in(&station.blocked)
        keep_place(station, job)
        job.state = jobs.FREED if job.state == jobs.BLOCKED else jobs.LET_IN
        set_timer(clock, &job.timer, clock.now, MOVE, job.turn)
    return 0


cdef inline int give_up_place(Clock* clock, Station* station, Job* job) except -1 nogil:
    if not job.has_place:
        return 0
    job.has_place = False
    station.reserved -= 1
    return _let_in(clock, station)


cdef inline int settle(Clock* clock, Station* station) except -1 nogil:
    """After any change: start what can start, and let in what has room."""
    if rarely(station.shares):
        sharing.share_out(clock, &station.sharing, &station.pool)
    elif rarely(station.pool.is_allocated):
        if station.queue.size | station.pool.is_wanting:
            servers.wake(clock, &station.pool)
    elif station.queue.size:
        _offer(clock, station)
    return _let_in(clock, station)


cdef inline int join(Clock* clock, Station* station, Job* job) except -1 nogil:
    if rarely(station.shares):
        station.held += 1
        sharing.start_sharing(clock, &station.sharing, job)
        return settle(clock, station)
    if station.is_booked:
        book(&station.bookings, clock.now, job.service)
    job.state, job.since = jobs.WAITING, clock.now
    queues.give_ticket(&station.queue, job)
    # A choice need not be put off if it would be the next thing to happen, and there is only this job.
    if has_free(&station.pool) and (not station.chooses or (station.queue.levels != NULL and is_calm(clock))):
        return _start(clock, station, job)
    queues.enqueue(clock, &station.queue, job)
    return _offer(clock, station) if station.chooses else 0


cdef inline int release(Clock* clock, Station* station, Job* job) except -1 nogil:
    station.held -= 1
    if station.shares:
        return _let_in(clock, station)
    cdef Server* server = <Server*>job.on
    cdef Job** link = &server.jobs
    while link[0] != job:
        link = &link[0].mate
    link[0] = job.mate
    if server.jobs != NULL:
        return 0
    pools.vacate(clock, &station.pool, server)
    return settle(clock, station)


cdef inline Server* victim_of(Station* station) noexcept nogil:
    """The server of the least urgent job, the last to have come."""
    cdef Server* server = NULL
    cdef Server* other
    cdef Job* job = NULL
    cdef int32_t number
    for number in range(station.pool.made):
        other = station.pool.servers[number]
        if other.timer.position and other.on_duty and not other.is_down and not pools.is_overdue(other):
            if job == NULL or job.key < other.jobs.key + (job.number < other.jobs.number):
                server, job = other, other.jobs
    return server


cdef inline Job* displace(Clock* clock, Station* station, Server* server) except NULL nogil:
    """Free a server. The caller puts its job back in the queue."""
    cdef Job* job = server.jobs
    servers.note_halt(clock, server, 0)
    servers.halt(clock, server)
    if server.task == servers.WORKING:
        if station.preempt == RESAMPLE and (job.phase == SERVICE_PHASE or not station.pool.is_allocated):
            job.service = jobs.with_pieces(job, jobs.time_for(job, job.operation.resample))
        job.remaining = job.service
        if station.pool.is_allocated:
            jobs.begin_phase(job, job.phase)
        job.remaining = server.remaining if station.preempt == RESUME else job.remaining
    server.jobs, server.task = NULL, servers.EMPTY
    update(clock, server)
    station.held -= 1
    job.state, job.since = jobs.DISPLACED, clock.now
    change(clock, job.operation.meters + <int>HELD, -1)
    return job


cdef inline int _preempt(Clock* clock, Station* station) except -1 nogil:
    """Free a server, if a more urgent job waits than the least urgent one that is being served."""
    cdef Server* server = victim_of(station)
    if server == NULL or server.jobs.key <= station.queue.groups.entries[1].key:
        return False
    queues.enqueue(clock, &station.queue, displace(clock, station, server))
    return True


cdef inline int choose(Clock* clock, Loop loop) except -1 nogil:
    """At the first station, in the shop's order, that has put off a choice."""
    cdef Station* station = <Station*>clock.choices.entries[1].item
    cdef Queue* queue = &station.queue
    drop_first(&clock.choices)
    station.will_choose = False
    if queue.levels != NULL:
        return _start_in_order(clock, station)
    while queue.size:
        if not has_free(&station.pool) and not (station.preempt != NEVER and _preempt(clock, station)):
            break
        if station.least > 1 and not ready_jobs(queue.groups, queue.group_count, station.least):
            break
        if queue.discipline == queues.RULE:
            _start(clock, station, ask_rule(loop, queue, &station.pool, station.least))
        else:
            _start(clock, station, first_of(queue, queue.groups, queue.group_count, station.least))
    return 0
