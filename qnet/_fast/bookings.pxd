# A first-come first-served station that never blocks. It needs no queue: a job's start is known as it
# arrives, from the times at which the servers fall free, so a whole visit costs one event.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from qnet._fast.hints cimport insert_sorted, larger, rarely
from qnet._fast.times cimport Times, add_time, forget_up_to, replace_earliest, sort_times


cdef enum:
    FEW = 4

cdef struct Bookings:
    double free_at[FEW]  # sorted, and padded with infinity; with more than FEW servers, only the first
    bint has_few
    double servers
    double room          # the most jobs that it holds
    Times many_free_at   # of the busy servers only, so that a billion servers cost nothing
    int64_t present      # for routers and buffers; a sprint does not keep it


cdef inline void open_station(Bookings* station, double servers, double room) noexcept nogil:
    cdef int server
    station.servers, station.room = servers, room
    station.has_few = servers <= <int>FEW
    for server in range(<int>FEW):
        station.free_at[server] = 0 if server < servers else INFINITY


cdef inline double start_at(Bookings* station, double now) noexcept nogil:
    return larger(station.free_at[0], now)


cdef inline int _hold_one_of_many(Bookings* station, double start, double end) except -1 nogil:
    cdef Times* many = &station.many_free_at
    if station.servers == INFINITY:
        return 0
    if many.size and many.values[0] <= start:
        replace_earliest(many, end)
    else:
        add_time(many, end)
    station.free_at[0] = many.values[0] if many.size == station.servers else 0
    return 0


cdef inline int hold_server(Bookings* station, double start, double end) except -1 nogil:
    """The one that is free first."""
    if rarely(not station.has_few):
        return _hold_one_of_many(station, start, end)
    insert_sorted(station.free_at, end)
    return 0


cdef inline double book(Bookings* station, double now, double service) except -1 nogil:
    """Give a server to a job that arrives now, and return when it starts."""
    cdef double start = start_at(station, now)
    hold_server(station, start, start + service)
    return start


cdef inline double work_per_server(Bookings* station, double now) noexcept nogil:
    """Summed from the earliest up, as the SimPy engine sums it, so that both break ties alike."""
    cdef Py_ssize_t server
    cdef double work = 0
    if station.has_few:
        for server in range(<Py_ssize_t>station.servers):
            work += max(station.free_at[server] - now, 0.0)
    else:
        forget_up_to(&station.many_free_at, now)
        sort_times(&station.many_free_at)
        for server in range(station.many_free_at.size):
            work += station.many_free_at.values[server] - now
    return work / station.servers
