# A first-come first-served station that never blocks. It needs no queue: a job's start is known as it
# arrives, from the times at which the servers fall free, so a whole visit costs one event.

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from qnet._fast.calendar cimport bits_of, from_bits
from qnet._fast.times cimport Times, add_time, forget_up_to, replace_earliest, sort_times


cdef enum:
    FEW = 4

cdef struct Bookings:
    double servers
    double room              # the most jobs that it holds
    uint64_t few_free_at[FEW]  # up to FEW servers: sorted, and padded with infinity
    Times many_free_at       # more: only the busy ones, so that a billion servers cost nothing
    bint has_few
    bint watched             # whether a router or a buffer needs the count of jobs here
    Times ends               # if watched: when each job here finishes


cdef inline void open_station(Bookings* station, double servers, double room, bint watched) noexcept nogil:
    cdef int server
    station.servers, station.room = servers, room
    station.has_few = servers <= <int>FEW
    station.watched = watched or room != INFINITY
    for server in range(<int>FEW):
        station.few_free_at[server] = bits_of(0 if server < servers else INFINITY)


cdef inline double book(Bookings* station, double now, double service) except -1 nogil:
    """Give a job that arrives now the server that is free first, and return when it starts."""
    cdef uint64_t* free_at = station.few_free_at
    cdef Times* many = &station.many_free_at
    cdef double start = now
    cdef uint64_t end
    cdef int server
    if station.has_few:
        # Drop the first time and insert the new one. As bits, because compilers branch on doubles.
        start = from_bits(max(free_at[0], bits_of(now)))
        end = bits_of(start + service)
        for server in range(<int>FEW - 1):
            free_at[server] = min(free_at[server + 1], max(free_at[server], end))
        free_at[<int>FEW - 1] = max(free_at[<int>FEW - 1], end)
    elif station.servers != INFINITY:
        if many.size == station.servers or (many.size and many.values[0] <= now):
            start = max(many.values[0], now)
            replace_earliest(many, start + service)
        else:
            add_time(many, now + service)
    if station.watched:
        forget_up_to(&station.ends, now)
        add_time(&station.ends, start + service)
    return start


cdef inline Py_ssize_t jobs_present(Bookings* station, double now) noexcept nogil:
    forget_up_to(&station.ends, now)
    return station.ends.size


cdef inline bint is_full(Bookings* station, double now) noexcept nogil:
    return station.watched and jobs_present(station, now) >= station.room


cdef inline double work_per_server(Bookings* station, double now) noexcept nogil:
    """Summed from the earliest up, as the SimPy engine sums it, so that both break ties alike."""
    cdef Py_ssize_t server
    cdef double work = 0
    if station.has_few:
        for server in range(<Py_ssize_t>station.servers):
            work += max(from_bits(station.few_free_at[server]) - now, 0.0)
    else:
        forget_up_to(&station.many_free_at, now)
        sort_times(&station.many_free_at)
        for server in range(station.many_free_at.size):
            work += station.many_free_at.values[server] - now
    return work / station.servers
