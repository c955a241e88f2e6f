# What routers see of a floor, and the twins of the policies in qnet/_shop/policies.py.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from qnet._fast cimport parts
from qnet._fast.parts cimport Floor, Operation, Server, Station
from qnet._fast.servers cimport free_servers
from qnet._fast.sharing cimport shared_work
from qnet._fast.bookings cimport work_per_server


cdef inline int32_t waiting_at(Station* station) noexcept nogil:
    return station.lanes.size - station.sharing.servers if station.order == parts.SHARING else station.waiting


cdef inline int32_t busy_at(Station* station) noexcept nogil:
    return station.held - waiting_at(station) if station.order == parts.SHARING else station.held


cdef inline double work_at(Floor* floor, Station* station) noexcept nogil:
    cdef double work = station.work
    cdef Server* server
    cdef int32_t number
    if station.is_booked:
        return work_per_server(&station.bookings, floor.now)
    if station.order == parts.SHARING:
        return shared_work(floor, station)
    for number in range(station.made):
        server = station.servers[number]
        if server.task == parts.WORKING:
            work += server.end - floor.now if server.timer.position else server.remaining
        elif server.task == parts.SETTING_UP:
            work += server.jobs.remaining
    return work / station.size


cdef inline int shortest_queue(Floor* floor, Operation* origin) noexcept nogil:
    cdef int move, best = 0
    cdef double present, ahead, fewest_present = INFINITY, fewest_ahead = INFINITY
    cdef Station* station
    for move in range(origin.moves):
        station = floor.operations[origin.targets[move]].station
        present = waiting_at(station) + busy_at(station)
        ahead = max(waiting_at(station) + 1 - free_servers(station), 0.0)
        if ahead < fewest_ahead or (ahead == fewest_ahead and present < fewest_present):
            best, fewest_ahead, fewest_present = move, ahead, present
    return best


cdef inline int least_work(Floor* floor, Operation* origin) noexcept nogil:
    cdef int move, best = 0
    cdef double work, least = INFINITY
    for move in range(origin.moves):
        work = work_at(floor, floor.operations[origin.targets[move]].station)
        if work < least:
            best, least = move, work
    return best
