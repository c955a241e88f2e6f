# Processor sharing. Every job gains service at one speed, and ends when that progress reaches its mark.

from libc.stdint cimport int32_t, uint64_t

from qnet._fast cimport parts
from qnet._fast.hints cimport bits_of, from_bits
from qnet._fast.heap cimport push, remove
from qnet._fast.parts cimport Floor, Job, Operation, Server, Sharing, Station, cancel, change
from qnet._fast.queues cimport head
from qnet._fast.servers cimport take_server, update
from qnet._fast.timers cimport start_timer


cdef inline void _catch_up(Floor* floor, Station* station) noexcept nogil:
    cdef Sharing* sharing = &station.sharing
    cdef double passed = floor.now - sharing.since
    sharing.since = floor.now
    sharing.progress += passed * sharing.speed
    sharing.lag += passed * (1 - sharing.speed)
    if not station.lanes.size:
        station.work = sharing.progress = sharing.lag = 0


cdef inline int start_sharing(Floor* floor, Station* station, Job* job) except -1 nogil:
    _catch_up(floor, station)
    cdef double mark = station.sharing.progress + job.service
    station.arrivals += 1
    station.held += 1
    station.work += mark
    job.operation.sharers += 1
    job.state, job.start, job.wait = parts.SERVING, floor.now, -station.sharing.lag
    change(floor, &job.operation.meters[<int>parts.HELD], 1)
    return push(station.lanes, &job.ticket, bits_of(mark), station.arrivals)


cdef inline Job* end_sharing(Floor* floor, Station* station) noexcept nogil:
    cdef Job* job = head(station.lanes)
    _catch_up(floor, station)
    station.sharing.progress = from_bits(station.lanes.entries[1].key)
    remove(station.lanes, &job.ticket)
    station.work -= station.sharing.progress
    job.operation.sharers -= 1
    job.wait += station.sharing.lag
    return job


cdef inline int share_out(Floor* floor, Station* station) except -1 nogil:
    cdef Sharing* sharing = &station.sharing
    cdef int32_t jobs = station.lanes.size, number = station.made
    cdef Server* server
    _catch_up(floor, station)
    while sharing.servers < jobs and station.free_count:
        server = take_server(station, -1)
        server.task = parts.SHARED
        sharing.servers += 1
        update(floor, server)
    while sharing.servers > jobs:
        number -= 1
        if station.servers[number].task == parts.SHARED:
            station.servers[number].task = parts.EMPTY
            sharing.servers -= 1
            update(floor, station.servers[number])
    sharing.speed = <double>sharing.servers / jobs if jobs else 1.0
    for number in range(station.operation_count):
        _meter(floor, &floor.operations[station.operations[number]], sharing.speed)
    return _set_timer(floor, station)


cdef inline void _meter(Floor* floor, Operation* operation, double speed) noexcept nogil:
    cdef double served = operation.sharers * speed, lagging = operation.sharers * (1 - speed)
    change(floor, &operation.meters[<int>parts.BUSY], served - operation.served)
    change(floor, &operation.meters[<int>parts.QUEUED], lagging - operation.lagging)
    change(floor, &operation.meters[<int>parts.HELD], operation.lagging - lagging)
    operation.served, operation.lagging = served, lagging


cdef inline int _set_timer(Floor* floor, Station* station) except -1 nogil:
    cdef Sharing* sharing = &station.sharing
    if sharing.timer.position:
        if sharing.end == floor.now:  # work that ends at this instant is not cut short
            return 0
        cancel(floor, &sharing.timer)
    if not station.lanes.size:
        return 0
    cdef double left = from_bits(station.lanes.entries[1].key) - sharing.progress
    if left > 0 and not sharing.speed:
        return 0
    sharing.end = floor.now + (left / sharing.speed if left > 0 else 0.0)
    cdef uint64_t turn = (<uint64_t>parts.FINISH << 56) + head(station.lanes).id
    return start_timer(&floor.calendar, &sharing.timer, sharing.end, turn)


cdef inline double shared_work(Floor* floor, Station* station) noexcept nogil:
    cdef double elapsed = floor.now - station.sharing.since
    cdef double progress = station.sharing.progress + elapsed * station.sharing.speed
    return max(station.work - station.lanes.size * progress, 0.0) / station.size
