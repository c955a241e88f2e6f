# Building a floor from its plan (qnet/_simulation/fast_floor.py), and freeing it.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free

from qnet._fast cimport parts
from qnet._fast.heap cimport Heap
from qnet._fast.memory cimport doubles, integers, zeroed
from qnet._fast.parts cimport Floor, Link, Meter, Operation, Order, Preempt, Server, Station
from qnet._fast.routing cimport Rule
from qnet._fast.servers cimport change_shift, make_server, renew, update
from qnet._fast.bookings cimport open_station
from qnet._fast.stream cimport Stream


cdef inline Stream* stream_at(Floor* floor, Py_ssize_t index) noexcept:
    return &floor.streams[index] if index >= 0 else NULL


cdef inline int lay_out_station(Floor* floor, Station* station, plan, Meter* meters, list kept) except -1:
    station.index, station.meters = <int>(station - floor.stations), meters
    station.size = station.unmade = plan.servers
    station.has_unmade = plan.servers > 0
    station.buffer, station.blocks = plan.buffer, plan.blocks
    station.order, station.preempt = <Order><int>plan.order, <Preempt><int>plan.preempt
    station.sure_room = 0 if station.order == parts.SHARING else <int>min(station.buffer, 1e9)
    station.least, station.most = plan.batch.min, plan.batch.max
    station.chooses, station.pauses = plan.chooses, plan.pauses
    station.uptime, station.repair = stream_at(floor, plan.uptime), stream_at(floor, plan.repair)
    station.ages_when_idle = plan.ages_when_idle
    station.ages_when_busy = station.uptime != NULL and not station.ages_when_idle
    station.lottery, station.setup = stream_at(floor, plan.lottery), stream_at(floor, plan.setup)
    station.families, station.setups = len(plan.setups), integers(plan.setups, kept)
    station.sets_up = station.setup != NULL or station.families > 0
    station.operation_count, station.operations = len(plan.operations), integers(plan.operations, kept)
    station.lanes = <Heap*>zeroed(plan.lanes, sizeof(Heap))
    station.lane_count = plan.lanes
    if plan.rings:
        station.rings = <Link*>zeroed(plan.rings, sizeof(Link))
        for ring in range(<int>plan.rings):
            station.rings[ring] = Link(&station.rings[ring], &station.rings[ring])
    station.sharing.speed, station.sharing.timer.kind = 1, parts.SHARED_FINISH
    station.sharing.timer.owner = station
    station.shifts.timer.owner = station
    open_station(&station.bookings, station.size, INFINITY)
    if plan.tracks_servers:
        _staff(floor, station, plan.shifts, kept)
    return 0


cdef inline int _staff(Floor* floor, Station* station, shifts, list kept) except -1:
    cdef Server* server
    cdef int number
    while station.unmade:
        server = make_server(station)
        if station.uptime != NULL:
            renew(floor, server)
    for number in range(station.made - 1, -1, -1):
        update(floor, station.servers[number])
    if shifts is not None:
        station.shifts.times = doubles(shifts.times, kept)
        station.shifts.levels = doubles(shifts.levels, kept)
        station.shifts.count, station.shifts.period = len(shifts.times), shifts.period or 0
        station.shifts.on_duty = station.made
        station.meters[<int>parts.DUTY].level = station.made
        change_shift(floor, station)
    return 0


cdef inline int lay_out_operations(Floor* floor, network, plan, Meter* meters, list kept) except -1:
    cdef const int64_t* station = integers(network.station, kept)
    cdef const int64_t* job = integers(network.job, kept)
    cdef const int64_t* first_move = integers(network.first_move, kept)
    cdef const int64_t* targets = integers(network.move_target, kept)
    cdef const int64_t* rule = integers(plan.rule, kept)
    cdef const int64_t* first_choice = integers(plan.first_choice, kept)
    cdef Operation* operation
    cdef Py_ssize_t index
    for index in range(floor.operation_count):
        operation, step = &floor.operations[index], plan.floor.operations[index]
        operation.index, operation.kind, operation.meters = <int>index, <int>job[index], meters + 5 * index
        operation.station = &floor.stations[station[index]]
        operation.lane = &operation.station.lanes[<Py_ssize_t>step.lane]
        operation.family, operation.rank, operation.holds_server = step.family, step.rank, step.holds_server
        if operation.station.rings != NULL:
            operation.ring = &operation.station.rings[<int>step.ring]
            operation.ring_bit = <uint64_t>1 << <int>step.ring
        operation.has_shortcut = plan.floor.shortcuts[index]
        operation.service = &floor.streams[index]
        operation.routing = &floor.streams[floor.operation_count + index]
        operation.travel, operation.patience = stream_at(floor, step.travel), stream_at(floor, step.patience)
        operation.resample = stream_at(floor, step.resample)
        operation.targets = targets + first_move[index]
        operation.moves = <int>(first_move[index + 1] - first_move[index])
        operation.rule, operation.first_choice = <Rule>rule[index], first_choice[index]
    return 0


cdef inline void free_station(Station* station) noexcept:
    cdef int index
    for index in range(station.lane_count):
        free(station.lanes[index].entries)
    for index in range(station.made):
        free(station.servers[index])
    free(station.lanes)
    free(station.rings)
    free(station.servers)
    free(station.free)
    free(station.bookings.many_free_at.values)
