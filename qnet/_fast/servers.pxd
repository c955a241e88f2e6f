# A station's servers: who is on duty, who is down, and whose work is running.

from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport calloc
from libc.string cimport memmove

from qnet._fast cimport parts
from qnet._fast.hints cimport rarely
from qnet._fast.memory cimport no_memory, resize
from qnet._fast.parts cimport Floor, Meter, Server, Shifts, Station, cancel, change, set_timer
from qnet._fast.stream cimport draw


cdef inline double free_servers(Station* station) noexcept nogil:
    return station.free_count + station.unmade


cdef inline bint has_free(Station* station) noexcept nogil:
    return (station.free_count | station.has_unmade) != 0


cdef inline Server* make_server(Station* station) except NULL nogil:
    if station.made == station.room:
        resize(&station.servers, 2 * station.room + 4, sizeof(Server*))
        resize(&station.free, 2 * station.room + 4, sizeof(Server*))
        station.room = 2 * station.room + 4
    cdef Server* server = <Server*>calloc(1, sizeof(Server))
    if server == NULL:
        no_memory()
    server.station, server.number, server.family, server.on_duty = station, station.made, -1, True
    server.timer.owner = server
    server.failure.owner = server
    station.servers[station.made] = server
    station.made += 1
    station.unmade -= 1
    station.has_unmade = station.unmade > 0
    return server


cdef inline Server* _unfree(Station* station, int32_t position) noexcept nogil:
    cdef Server* server = station.free[position]
    station.free_count -= 1
    if position < station.free_count:
        memmove(
            station.free + position,
            station.free + position + 1,
            (station.free_count - position) * sizeof(Server*),
        )
    server.is_free = False
    return server


cdef inline Server* take_server(Station* station, int32_t family) except NULL nogil:
    """With setups: one that is set up for the family, or else the one that has idled longest."""
    cdef int32_t position = station.free_count - 1
    if rarely(position < 0):
        return make_server(station)
    if not rarely(station.sets_up):
        station.free_count, station.free[position].is_free = position, False
        return station.free[position]
    while position and station.free[position].family != family:
        position -= 1
    return _unfree(station, position)


cdef inline void set_meter(Floor* floor, Server* server, Meter* meter) noexcept nogil:
    if meter != server.meter:
        if server.meter != NULL:
            change(floor, server.meter, -1)
        if meter != NULL:
            change(floor, meter, 1)
        server.meter = meter


cdef inline void halt(Floor* floor, Server* server) noexcept nogil:
    cancel(floor, &server.timer)
    server.remaining = server.end - floor.now


cdef inline int run_task(Floor* floor, Server* server) except -1 nogil:
    server.end = floor.now + server.remaining
    return set_timer(floor, &server.timer, server.end, parts.FINISH, server.jobs.id)


cdef inline void set_free(Station* station, Server* server) noexcept nogil:
    station.free[station.free_count] = server
    station.free_count += 1
    server.is_free = True


cdef inline int _expect(Floor* floor, Server* server, double time) except -1 nogil:
    floor.idle_timers += 1
    cdef uint64_t turn = (<uint64_t>server.station.index << 24) + server.number
    return set_timer(floor, &server.failure, time, parts.FAILURE, turn)


cdef inline int age(Floor* floor, Server* server, bint is_busy) except -1 nogil:
    if is_busy:
        if not server.is_ageing:
            server.is_ageing, server.fails_at = True, floor.now + server.life
        if not server.failure.position and (server.task == parts.SHARED or server.fails_at <= server.end):
            _expect(floor, server, server.fails_at)
    elif server.is_ageing:
        server.is_ageing, server.life = False, server.fails_at - floor.now
        if server.failure.position:
            cancel(floor, &server.failure)
            floor.idle_timers -= 1
    return 0


cdef inline Meter* _meter_for(Server* server) noexcept nogil:
    cdef Meter* meters = server.station.meters
    if not server.on_duty:
        return &meters[<int>parts.OVERTIME] if server.timer.position else NULL
    if server.is_down:
        return &meters[<int>parts.DOWN]
    if server.task == parts.WORKING:
        return &server.jobs.operation.meters[<int>parts.BUSY]
    if server.task == parts.SETTING_UP:
        return &meters[<int>parts.SETUP]
    return &meters[<int>parts.HOLDS] if server.task == parts.HOLDING else NULL


cdef inline int update(Floor* floor, Server* server) except -1 nogil:
    """Bring a server's timers, its meter and the free list into line with what it now is."""
    cdef Station* station = server.station
    cdef bint is_able = not server.is_down and (server.on_duty or not station.pauses)
    cdef bint is_busy
    cdef int32_t position = 0
    if server.task == parts.SHARED and (server.is_down or not server.on_duty):
        server.task = parts.EMPTY
        station.sharing.servers -= 1
    if not server.timer.position:
        if is_able and (server.task == parts.SETTING_UP or server.task == parts.WORKING):
            run_task(floor, server)
    elif not is_able and server.end > floor.now:
        halt(floor, server)
    if station.ages_when_busy:
        is_busy = server.timer.position != 0 or server.task == parts.SHARED
        age(floor, server, is_busy and not server.is_down)
    if server.task == parts.EMPTY and server.on_duty and not server.is_down:
        if not server.is_free:
            set_free(station, server)
    elif server.is_free:
        while station.free[position] != server:
            position += 1
        _unfree(station, position)
    set_meter(floor, server, _meter_for(server))
    return 0


cdef inline int set_to_work(Floor* floor, Station* station, Server* server) except -1 nogil:
    """One that was free, and so is up and on duty."""
    set_meter(floor, server, &server.jobs.operation.meters[<int>parts.BUSY])
    run_task(floor, server)
    return age(floor, server, True) if station.ages_when_busy else 0


cdef inline int vacate(Floor* floor, Station* station, Server* server) except -1 nogil:
    """Its last job has left. A server that is off duty with work in hand takes over its duty."""
    cdef int32_t number
    cdef Server* other
    server.task = parts.EMPTY
    if not rarely(station.shifts.count or server.is_down):  # the usual case of `update`
        if station.ages_when_busy:
            age(floor, server, False)
        set_free(station, server)
        set_meter(floor, server, NULL)
        return 0
    if server.on_duty and station.shifts.count and station.shifts.on_duty < station.made:
        for number in range(station.made):
            other = station.servers[number]
            if other.jobs != NULL and not other.on_duty:
                server.on_duty, other.on_duty = False, True
                update(floor, other)
                break
    return update(floor, server)


cdef inline int renew(Floor* floor, Server* server) except -1 nogil:
    server.life = draw(server.station.uptime)
    if server.station.ages_when_idle:
        _expect(floor, server, floor.now + server.life)
    return 0


cdef inline int fail_or_mend(Floor* floor, Server* server) except -1 nogil:
    floor.idle_timers -= 1
    server.is_down, server.is_ageing = not server.is_down, False
    if server.is_down:
        _expect(floor, server, floor.now + draw(server.station.repair))
    else:
        renew(floor, server)
    return update(floor, server)


cdef inline int change_shift(Floor* floor, Station* station) except -1 nogil:
    """Servers with work in hand are the last to go off duty, and the first to come on."""
    cdef Shifts* shifts = &station.shifts
    cdef int32_t wanted = <int32_t>shifts.levels[shifts.next], rank, place
    cdef bint adding = wanted > shifts.on_duty
    cdef Server* server
    change(floor, &station.meters[<int>parts.DUTY], wanted - shifts.on_duty)
    for rank in range(2 * station.made):
        if shifts.on_duty == wanted:
            break
        place = rank if adding else 2 * station.made - 1 - rank
        server = station.servers[place % station.made]
        if server.on_duty != adding and (server.jobs != NULL) == (place < station.made):
            server.on_duty = adding
            shifts.on_duty += 1 if adding else -1
            update(floor, server)
    shifts.next += 1
    if shifts.next == shifts.count:
        if not shifts.period:
            return 0
        shifts.next, shifts.cycle = 0, shifts.cycle + 1
    floor.idle_timers += 1
    cdef double time = max(shifts.cycle * shifts.period + shifts.times[shifts.next], floor.now)
    return set_timer(floor, &shifts.timer, time, parts.SHIFT, station.index)


cdef inline double most_on_duty(Station* station) noexcept nogil:
    """From now on."""
    cdef Shifts* shifts = &station.shifts
    cdef double most = 0
    cdef Py_ssize_t index
    if not shifts.count or shifts.period:
        return station.size
    for index in range(shifts.next - 1, shifts.count):
        most = max(most, shifts.levels[index])
    return most
