# The commonest end of a service, without the turns that put simultaneous events in order. It applies only
# where nothing else happens at this instant and nothing that it starts takes no time, so the run is the same.

from libc.stdint cimport int64_t

from qnet._fast.core.hints cimport rarely
from qnet._fast.general.clock cimport Clock, is_calm
from qnet._fast.general.job cimport Job
from qnet._fast.general.moves cimport arrive
from qnet._fast.general.operation cimport Operation
from qnet._fast.general.order cimport GOOD
from qnet._fast.general.orders cimport leave
from qnet._fast.general.pool cimport vacate
from qnet._fast.general.queue cimport first_listed
from qnet._fast.general.server cimport Server
from qnet._fast.general.shop cimport Shop, count_visit, station_of
from qnet._fast.general.station cimport Station, hand_over, has_room


cdef inline bint _can_take(Shop* shop, Operation* target) noexcept nogil:
    if rarely(target.service.next == target.service.end):
        return False
    return has_room(station_of(target)) and shop.clock.now + target.service.next[0] > shop.clock.now


cdef inline int pass_on(Shop* shop, Server* server) except -1 nogil:
    """Whether it applied."""
    cdef Clock* clock = &shop.clock
    cdef Job* job = server.jobs
    cdef Station* station = station_of(job.operation)
    cdef Job* successor
    cdef bint is_eventful = not is_calm(clock) or server.is_down
    if rarely(is_eventful or station.blocked.first != NULL or not job.operation.has_shortcut):
        return False
    cdef int64_t target = job.operation.route.targets[job.move]
    if rarely(target >= 0 and not _can_take(shop, shop.operations + target)):
        return False
    if station.queue.size:
        successor = first_listed(&station.queue)
        if rarely(clock.now + successor.remaining == clock.now):
            return False
        hand_over(clock, station, server, successor)
    else:
        server.jobs = NULL
        vacate(clock, &station.pool, server)
    station.held -= 1
    job.end, job.has_begun = clock.now, False
    count_visit(shop, job)
    if target < 0:
        leave(shop, job, GOOD)
    else:
        job.operation = shop.operations + target
        arrive(shop, job)
    return True
