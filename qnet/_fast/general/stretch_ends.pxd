# Before a stretch, jobs give up their servers and meters and hold places in the event list themselves.
# After it they take them up again, so that the shop is as one event at a time would have left it.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.core.heap cimport Entry
from qnet._fast.core.hints cimport bits_of, from_bits
from qnet._fast.general cimport event_list, job as jobs, pool as pools, server as servers
from qnet._fast.general.clock cimport BUSY, FINISH, HELD, HOLDS, QUEUED, Clock, change, is_calm, set_clock
from qnet._fast.general.clock cimport switch, turn_of
from qnet._fast.general.event_list cimport EventList
from qnet._fast.general.job cimport Job, Link
from qnet._fast.general.server cimport Server
from qnet._fast.general.shop cimport Shop, station_of
from qnet._fast.general.station cimport Station
from qnet._fast.general.stretch_moves cimport Stretch, note_target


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
    server.jobs, job.on, job.mate, job.wait, job.window = job, server, NULL, job.start - job.arrival, 0
    station.held += 1
    if is_blocked:
        server.task, job.state, job.since = servers.HOLDING, jobs.BLOCKED, job.end
        switch(clock, &server.meter, station.pool.meters + <int>HOLDS)
    else:
        server.task, job.state, job.since = servers.WORKING, jobs.SERVING, job.arrival
        switch(clock, &server.meter, job.operation.meters + <int>BUSY)
    return server


cdef inline void _begin(Shop* shop) noexcept nogil:
    cdef Clock* clock = &shop.clock
    cdef Station* station
    cdef Py_ssize_t index
    cdef int32_t number
    for index in range(shop.station_count):
        station = shop.stations + index
        station.present, station.held = station.held + _meter_queue(shop, station, -1), 0
        for number in range(station.pool.made):
            if station.pool.servers[number].jobs != NULL:
                note_target(shop, station.pool.servers[number].jobs)
                _give_up(clock, station, station.pool.servers[number])
    for number in range(clock.events.unused_count):
        clock.events.places[clock.events.unused[number]].turn = 0


cdef inline int _end(Shop* shop) except -1 nogil:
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
            events.places[index].turn, events.places[index].item = turn_of(FINISH, job.turn), &server.timer
    events.size = <int32_t>events.far.last + 1 - events.unused_count
    return event_list.begin_tick(events, clock.now)


cdef inline int64_t try_stretch(Shop* shop, Stretch* stretch, int64_t events) except -1 nogil:
    """Returns how many events it made, of so many at most."""
    cdef EventList* timers = &shop.clock.events
    stretch.pause = 1
    if shop.trace.room > 1:
        events = min(events, shop.trace.room - shop.trace.size - 1)
    if not timers.unused_count:
        event_list.add_places(timers)
    if not is_calm(&shop.clock) or shop.outstanding == 0 or events <= 0:
        return 0
    stretch.no_queue.after = stretch.nobody.link.after = &stretch.nobody.link
    stretch.nobody.service = INFINITY
    _begin(shop)
    cdef int64_t made = events - stretch.run(shop, stretch, events)
    set_clock(&shop.clock, shop.clock.now)
    _end(shop)
    # Where times often tie, a stretch is not worth its ends, which cost about so many events.
    cdef int64_t cost = shop.station_count + shop.present + <int64_t>timers.far.last // 4
    stretch.next_pause = 0 if made > 2 * cost else min(2 * stretch.next_pause + cost, 256 * cost)
    stretch.pause += stretch.next_pause
    return made
