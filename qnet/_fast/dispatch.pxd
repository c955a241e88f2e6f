# A station gives waiting jobs to free servers, and free places to blocked jobs.

from libc.stdint cimport int32_t, int64_t

from qnet._fast cimport parts
from qnet._fast.heap cimport Heap
from qnet._fast.hints cimport rarely
from qnet._fast.parts cimport Floor, Job, Server, Station, cancel, change, next_in, set_timer
from qnet._fast.queues cimport dequeue, enqueue, first_of, give_ticket, head, head_of_rings, ready_jobs
from qnet._fast.servers cimport (
    age,
    free_servers,
    halt,
    has_free,
    most_on_duty,
    set_to_work,
    take_server,
    update,
    vacate,
)
from qnet._fast.sharing cimport share_out, start_sharing
from qnet._fast.stream cimport Stream, draw


cdef inline double _places(Station* station) noexcept nogil:
    """How many more jobs may come: the buffer, and as many as the free servers can take."""
    if station.order == parts.SHARING:
        return station.buffer + station.free_count + station.sharing.servers - station.held - station.reserved
    return station.buffer + free_servers(station) * station.most - station.waiting - station.reserved


cdef inline bint has_room(Station* station) noexcept nogil:
    return not rarely(station.waiting + station.reserved >= station.sure_room) or _places(station) > 0


cdef inline void keep_place(Station* station, Job* job) noexcept nogil:
    station.reserved += 1
    job.has_place = True


cdef inline void _load(Floor* floor, Station* station, Server* server, Job* job) noexcept nogil:
    if job.ticket.position:
        dequeue(floor, station, job)
    job.server, job.mate = server, NULL
    job.wait += floor.now - job.since
    if job.state == parts.WAITING:
        job.start = floor.now
        if job.timer.position:  # its patience
            cancel(floor, &job.timer)
    job.state = parts.SERVING
    station.held += 1
    change(floor, &job.operation.meters[<int>parts.HELD], 1)


cdef inline int _set_up(Floor* floor, Station* station, Server* server, int32_t family) except -1 nogil:
    cdef Stream* times = NULL
    cdef int64_t stream
    if server.family != family and server.family >= 0:
        times = station.setup
        if station.families:
            stream = station.setups[server.family * station.families + family]
            times = &floor.streams[stream] if stream >= 0 else NULL
    if times == NULL:
        server.family = family
    else:
        server.task, server.remaining = parts.SETTING_UP, draw(times)
    return 0


cdef inline int _start(Floor* floor, Station* station, Job* first) except -1 nogil:
    """Give a free server this job, and as many of its lane as a batch holds."""
    cdef Server* server = take_server(station, first.operation.family)
    cdef Heap* lane = first.operation.lane
    cdef Job* last = first
    cdef Job* mate
    cdef int32_t size = 1
    _load(floor, station, server, first)
    while rarely(size < station.most) and lane.size:
        mate = first_of(station, lane, 1, 1)
        _load(floor, station, server, mate)
        last.mate = mate
        last = mate
        size += 1
    server.jobs, server.task, server.remaining = first, parts.WORKING, first.remaining
    if not rarely(station.sets_up):
        return set_to_work(floor, station, server)
    _set_up(floor, station, server, first.operation.family)
    return update(floor, server)


cdef inline int hand_over(Floor* floor, Station* station, Server* server, Job* job) except -1 nogil:
    """As `vacate` and then `_start`, at a station with neither batches, setups nor shifts."""
    if station.ages_when_busy:
        age(floor, server, False)
    _load(floor, station, server, job)
    server.jobs, server.remaining = job, job.remaining
    return set_to_work(floor, station, server)


cdef inline int _start_in_order(Floor* floor, Station* station) except -1 nogil:
    while station.waiting and has_free(station):
        _start(floor, station, head_of_rings(station))
    return 0


cdef inline int _offer(Floor* floor, Station* station) except -1 nogil:
    if not station.chooses:
        _start_in_order(floor, station)
    elif not station.will_choose and (station.preempt != parts.NEVER or has_free(station)):
        station.will_choose = True
        floor.choosing[floor.choosing_count] = station
        floor.choosing_count += 1
    return 0


cdef inline int _let_in(Floor* floor, Station* station) except -1 nogil:
    cdef Job* job
    while station.blocked.first != NULL and has_room(station):
        job = next_in(&station.blocked)
        keep_place(station, job)
        job.state = parts.FREED if job.state == parts.BLOCKED else parts.LET_IN
        set_timer(floor, &job.timer, floor.now, parts.MOVE, job.id)
    return 0


cdef inline int settle(Floor* floor, Station* station) except -1 nogil:
    if rarely(station.order == parts.SHARING):
        share_out(floor, station)
    elif station.waiting:
        _offer(floor, station)
    return _let_in(floor, station)


cdef inline bint _is_calm(Floor* floor, Station* station) noexcept nogil:
    return station.rings != NULL and not floor.choosing_count | floor.calendar.near.size


cdef inline int join(Floor* floor, Station* station, Job* job) except -1 nogil:
    if rarely(station.order == parts.SHARING):
        start_sharing(floor, station, job)
        return settle(floor, station)
    job.state, job.since = parts.WAITING, floor.now
    give_ticket(station, job)
    # A choice need not be put off if it would be the next thing to happen, and there is only this job.
    if has_free(station) and (not station.chooses or _is_calm(floor, station)):
        return _start(floor, station, job)
    enqueue(floor, station, job)
    return _offer(floor, station) if station.chooses else 0


cdef inline int release(Floor* floor, Station* station, Job* job) except -1 nogil:
    cdef Job** link
    station.held -= 1
    if station.order == parts.SHARING:
        return _let_in(floor, station)
    link = &job.server.jobs
    while link[0] != job:
        link = &link[0].mate
    link[0] = job.mate
    if job.server.jobs != NULL:
        return 0
    vacate(floor, station, job.server)
    return settle(floor, station)


cdef inline int _preempt(Floor* floor, Station* station) except -1 nogil:
    """Free the server of the least urgent job, the last to have come, if a more urgent one waits."""
    cdef Server* server = NULL
    cdef Server* other
    cdef Job* job = NULL
    cdef int32_t number
    for number in range(station.made):
        other = station.servers[number]
        if other.timer.position and other.on_duty and not other.is_down:
            if job == NULL or job.key < other.jobs.key + (job.number < other.jobs.number):
                server, job = other, other.jobs
    if job == NULL or job.key <= head(station.lanes).key:
        return False
    halt(floor, server)
    if server.task == parts.WORKING:
        if station.preempt == parts.RESAMPLE:
            job.service = draw(job.operation.resample)
        job.remaining = server.remaining if station.preempt == parts.RESUME else job.service
    server.jobs, server.task = NULL, parts.EMPTY
    update(floor, server)
    station.held -= 1
    job.state, job.since = parts.DISPLACED, floor.now
    change(floor, &job.operation.meters[<int>parts.HELD], -1)
    enqueue(floor, station, job)
    return True


cdef inline int choose(Floor* floor) except -1 nogil:
    """At the first station, in the shop's order, that has put off a choice."""
    cdef int32_t position, first = 0
    for position in range(1, floor.choosing_count):
        if floor.choosing[position].index < floor.choosing[first].index:
            first = position
    cdef Station* station = floor.choosing[first]
    floor.choosing_count -= 1
    floor.choosing[first] = floor.choosing[floor.choosing_count]
    station.will_choose = False
    if station.rings != NULL:
        return _start_in_order(floor, station)
    while station.waiting:
        if not has_free(station) and not (station.preempt != parts.NEVER and _preempt(floor, station)):
            break
        if station.least > 1 and not ready_jobs(station.lanes, station.lane_count, station.least):
            break
        if station.order == parts.RULE:
            _start(floor, station, floor.ask_rule(floor.owner, station))
        else:
            _start(floor, station, first_of(station, station.lanes, station.lane_count, station.least))
    return 0


cdef inline bint can_go_on(Station* station) noexcept nogil:
    """Whether a shift or a repair to come will let some job here go on."""
    cdef double most = most_on_duty(station)
    cdef bint expects = station.blocked.first != NULL, has_work
    cdef int32_t number
    if station.order == parts.SHARING:
        if station.lanes.size:
            return most > 0
        return expects and station.buffer + most > station.held + station.reserved
    has_work = station.filled_rings != 0 or ready_jobs(station.lanes, station.lane_count, station.least) > 0
    for number in range(station.made):
        if station.servers[number].task == parts.HOLDING:
            most -= 1
        elif station.servers[number].task != parts.EMPTY:
            has_work = True
    return most > 0 and (has_work or (expects and not has_free(station)))
