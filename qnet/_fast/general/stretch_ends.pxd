# Before a stretch, jobs give up their servers and meters and hold places in the event list themselves.
# After it they take them up again, so that the shop is as one event at a time would have left it.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.core.heap cimport Entry
from qnet._fast.core.hints cimport bits_of, from_bits
from qnet._fast.core.tournament cimport replace
from qnet._fast.general cimport event_list, job as jobs, pool as pools, server as servers
from qnet._fast.general.clock cimport BUSY, FINISH, HELD, HOLDS, QUEUED, Clock, change, switch
from qnet._fast.general.event_list cimport EventList
from qnet._fast.general.job cimport Job, Link
from qnet._fast.general.server cimport Server
from qnet._fast.general.shop cimport Shop, station_of
from qnet._fast.general.station cimport Station
from qnet._fast.general.stretch cimport Stretch, note_target


cdef inline void _count_so_far(Clock* clock, Job* job, double start, double end, double sign) noexcept nogil:
    """A stretch counts a visit whole as it ends, but meters count it as it goes."""
    cdef double now = clock.now
    job.operation.meters[<int>QUEUED].area += sign * (start - job.arrival)
    job.operation.meters[<int>HELD].area += sign * (now - start)
    job.operation.meters[<int>BUSY].area += sign * (end - start)
    station_of(job.operation).pool.meters[<int>HOLDS].area += sign * (now - end)


cdef inline int32_t _meter_queue(Shop* shop, Station* station, double sign) noexcept nogil:
    """Count its jobs into their meters, or out of them. Returns how many they are."""
    cdef Clock* clock = &shop.clock
    cdef int32_t level, count = 0
    cdef Job* job
    station.queue.work = 0
    for level in range(station.queue.level_count if station.queue.filled else 0):
        job = <Job*>station.queue.levels[level].after
        while &job.link != station.queue.levels + level:
            _count_so_far(clock, job, clock.now, clock.now, sign)
            change(clock, job.operation.meters + <int>QUEUED, sign)
            job.state, job.since, job.wait, job.remaining = jobs.WAITING, job.arrival, 0, job.service
            job.ticket.position, job.window = sign > 0, 0
            station.queue.work += job.service
            note_target(shop, job)
            job, count = <Job*>job.link.after, count + 1
    return count


cdef inline void _give_up(Clock* clock, Station* station, Server* server) noexcept nogil:
    cdef Job* job = server.jobs
    _count_so_far(clock, job, job.start, clock.now if server.timer.position else job.end, -1)
    change(clock, job.operation.meters + <int>HELD, -1)
    switch(clock, &server.meter, NULL)
    if server.timer.position:
        clock.events.places[-1 - server.timer.position] = Entry(bits_of(server.end), 0, job)
    server.jobs, server.task, server.timer.position = NULL, servers.EMPTY, 0
    servers.set_free(&station.pool, server)


cdef inline Server* _take_up(Clock* clock, Job* job, bint is_blocked) except NULL nogil:
    cdef Station* station = station_of(job.operation)
    cdef Server* server = pools.take_server(&station.pool, NULL)
    _count_so_far(clock, job, job.start, job.end if is_blocked else clock.now, 1)
    change(clock, job.operation.meters + <int>HELD, 1)
    server.jobs, server.task = job, servers.HOLDING if is_blocked else servers.WORKING
    job.on, job.mate, job.wait, job.window = server, NULL, job.start - job.arrival, 0
    job.state, job.since = jobs.BLOCKED if is_blocked else jobs.SERVING, job.end if is_blocked else job.arrival
    station.held += 1
    switch(clock, &server.meter, station.pool.meters + <int>HOLDS if is_blocked else job.operation.meters + <int>BUSY)
    return server


cdef inline int begin_stretch(Shop* shop, Stretch* stretch) except -1 nogil:
    """Nothing more is to happen at this instant, or within its tick."""
    cdef Clock* clock = &shop.clock
    cdef Station* station
    cdef Py_ssize_t index
    cdef int32_t number
    stretch.no_queue.after = stretch.nobody.link.after = &stretch.nobody.link
    stretch.nobody.service = INFINITY
    for index in range(shop.station_count):
        station = shop.stations + index
        station.present, station.held = station.held + _meter_queue(shop, station, -1), 0
        for number in range(station.pool.made):
            if station.pool.servers[number].jobs != NULL:
                note_target(shop, station.pool.servers[number].jobs)
                _give_up(clock, station, station.pool.servers[number])
    for number in range(clock.events.unused_count):
        clock.events.places[clock.events.unused[number]].turn = 0
    return 0


cdef inline int end_stretch(Shop* shop) except -1 nogil:
    cdef Clock* clock = &shop.clock
    cdef EventList* events = &clock.events
    cdef Station* station
    cdef Server* server
    cdef Job* job
    cdef Py_ssize_t index
    for index in range(shop.station_count):
        station = shop.stations + index
        station.queue.size, job = _meter_queue(shop, station, 1), station.blocked.first
        while job != NULL:
            _take_up(clock, job, True)
            job = job.next
    for index in range(events.unused_count):
        events.places[events.unused[index]].item = NULL
    for index in range(<Py_ssize_t>events.far.last + 1):
        job = <Job*>events.places[index].item
        if job != NULL and not events.places[index].turn:
            server = _take_up(clock, job, False)
            server.end, server.timer.position = from_bits(events.places[index].key), -1 - <int32_t>index
            server.timer.kind = FINISH
            events.places[index] = Entry(bits_of(server.end), (<int64_t>FINISH << 56) + job.turn, &server.timer)
    events.size = <int32_t>events.far.last + 1 - events.unused_count
    return event_list.begin_tick(events, clock.now)
