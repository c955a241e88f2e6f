# The jobs that wait at a station, in the order of its discipline: a heap for each lane, or for
# speed a ring for each priority.

from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast cimport parts
from qnet._fast.hints cimport bits_of, lowest_bit
from qnet._fast.heap cimport Heap, precedes, push, remove
from qnet._fast.parts cimport Floor, Job, Link, Station, change
from qnet._fast.stream cimport draw


cdef inline void give_ticket(Station* station, Job* job) noexcept nogil:
    station.arrivals += 1
    job.key, job.number = job.operation.rank if station.order == parts.PRIORITY else 0, station.arrivals
    if station.order == parts.SPT:
        job.key = bits_of(job.service)
    elif station.order == parts.EDD:
        job.key = bits_of(job.due)
    elif station.order == parts.LIFO:
        job.key = (<uint64_t>1 << 62) - job.number
    elif station.order == parts.LOTTERY:
        job.number = 0


cdef inline int enqueue(Floor* floor, Station* station, Job* job) except -1 nogil:
    station.waiting += 1
    station.work += job.remaining
    change(floor, &job.operation.meters[<int>parts.QUEUED], 1)
    cdef Link* ring = job.operation.ring
    if ring == NULL:
        return push(job.operation.lane, &job.ticket, job.key, job.number)
    job.link.before, job.link.after, job.ticket.position = ring.before, ring, 1
    ring.before.after = &job.link
    ring.before = &job.link
    station.filled_rings |= job.operation.ring_bit
    return 0


cdef inline void dequeue(Floor* floor, Station* station, Job* job) noexcept nogil:
    cdef Link link = job.link
    if job.operation.ring == NULL:
        remove(job.operation.lane, &job.ticket)
    else:
        link.before.after, link.after.before, job.ticket.position = link.after, link.before, 0
        station.filled_rings ^= job.operation.ring_bit & -<uint64_t>(link.before == link.after)
    station.waiting -= 1
    station.work = (station.work - job.remaining) * (station.waiting != 0)
    change(floor, &job.operation.meters[<int>parts.QUEUED], -1)


cdef inline Job* head(Heap* lane) noexcept nogil:
    return <Job*>lane.entries[1].handle.owner


cdef inline Job* head_of_rings(Station* station) noexcept nogil:
    return <Job*>station.rings[lowest_bit(station.filled_rings)].after


cdef inline int64_t ready_jobs(Heap* lanes, int32_t count, int32_t least) noexcept nogil:
    cdef int64_t jobs = 0
    cdef int32_t lane
    for lane in range(count):
        if lanes[lane].size >= least:
            jobs += lanes[lane].size
    return jobs


cdef inline Job* first_of(Station* station, Heap* lanes, int32_t count, int32_t least) except NULL nogil:
    """Among the lanes with at least `least` jobs, of which there must be one."""
    cdef Heap* best = NULL
    cdef int64_t position = 0
    cdef int32_t lane
    if station.lottery != NULL:
        position = <int64_t>(draw(station.lottery) * ready_jobs(lanes, count, least))
    for lane in range(count):
        if lanes[lane].size < least:
            continue
        if station.lottery == NULL:
            if best == NULL or precedes(&lanes[lane].entries[1], &best.entries[1]):
                best = &lanes[lane]
        elif position < lanes[lane].size:
            return <Job*>lanes[lane].entries[1 + position].handle.owner
        else:
            position -= lanes[lane].size
    return head(best)
