# What a job does within a stretch: it starts, queues, ends a visit or leaves. See stretch.pxd.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.core cimport sums
from qnet._fast.core.heap cimport Entry
from qnet._fast.core.hints cimport bits_of, either, lowest_bit, rarely
from qnet._fast.core.route cimport RANDOM
from qnet._fast.core.stream cimport draw, peek
from qnet._fast.core.sums cimport VisitSums
from qnet._fast.core.tournament cimport Tournament, replace
from qnet._fast.general.clock cimport BUSY, HELD, QUEUED, Meter
from qnet._fast.general.job cimport Job, Link, id_of
from qnet._fast.general.operation cimport Operation
from qnet._fast.general.orders cimport close_plain_order
from qnet._fast.general.queue cimport append_listed
from qnet._fast.general.service_level cimport count_wait
from qnet._fast.general.shop cimport Shop, count_exit, station_of
from qnet._fast.general.station cimport Station


cdef struct Stretch:
    double until
    int64_t next_slice
    int64_t pause       # the events until one is tried
    int64_t next_pause  # after one that proves too short
    Link no_queue       # a list that always gives `nobody`
    Job nobody
    # `run_stretch`, through a pointer, as inlined it would lose its registers. NULL if the shop has none.
    int64_t (*run)(Shop*, Stretch*, int64_t) except -1 nogil

# The event list's tree. A place holds a job in service, with a turn of 0, or a source's timer.
cdef struct Places:
    Tournament tree
    Entry* entries
    int32_t* unused  # one past the last of them


cdef inline void give_back(Places* places, int32_t place) noexcept nogil:
    places.unused[0] = place
    places.unused += 1


cdef inline int32_t take_place(Places* places) noexcept nogil:
    places.unused -= 1
    return places.unused[0]


cdef inline void note_target(Shop* shop, Job* job) noexcept nogil:
    """Long before it is needed, as the job's next event cannot begin until that is known."""
    cdef int64_t target = job.operation.route.targets[job.move]
    job.on = <void*><size_t>either(-<uint64_t>(target < 0), 0, <size_t>(shop.operations + max(target, 0)))


cdef inline Operation* target_of(Job* job) noexcept nogil:
    """NULL to leave."""
    return <Operation*>job.on


cdef inline bint is_full(Station* station) noexcept nogil:
    return station.present >= station.capacity


cdef inline int takes_time(Operation* operation, double now) except -1 nogil:
    """Whether its next service would, if it began now."""
    return now + peek(operation.service)[0] > now


cdef inline Link* first_list(Stretch* stretch, Station* station) noexcept nogil:
    """No processor can predict whether a queue is empty, so an empty one gives a job that never ends."""
    cdef uint64_t filled = station.queue.filled
    cdef Link* first = station.queue.levels + lowest_bit(filled | <uint64_t>1 << 63)
    return <Link*><size_t>either(-<uint64_t>(filled != 0), <size_t>first, <size_t>&stretch.no_queue)


cdef inline uint64_t next_end(Link* head, double now) noexcept nogil:
    """The bits of when the list's first job would end, if it began now."""
    return bits_of(now + (<Job*>head.after).service)


cdef inline void start_first(
    Places* places, int32_t place, Station* station, Link* head, double now
) noexcept nogil:
    """The caller has put its `next_end` at this place in the tree. An empty queue gives the place back."""
    cdef uint64_t filled = station.queue.filled
    cdef Job* job = <Job*>head.after
    head.after, job.link.after.before = job.link.after, head
    station.queue.filled = filled & (filled - (job.link.after == head))
    job.start, places.entries[place].key, places.entries[place].item = now, bits_of(now + job.service), job
    places.unused[0] = place
    places.unused += filled == 0


cdef inline int reach(Shop* shop, Job* job, Operation* operation) except -1 nogil:
    """The caller has peeked at its service time."""
    job.operation, job.service, job.move = operation, operation.service.next[0], 0
    operation.service.next += 1
    if operation.route.rule == RANDOM:
        job.move = <int32_t>draw(operation.routing)
    note_target(shop, job)
    return 0


cdef inline uint64_t join(Places* places, Job* job, double now) noexcept nogil:
    """Returns the bits of its end, which are infinite if it queues."""
    cdef Station* station = station_of(job.operation)
    cdef uint64_t end = bits_of(now + job.service)
    station.present += 1
    job.arrival = job.start = now
    if station.present > station.servers:
        append_listed(&station.queue, job)
        return bits_of(INFINITY)
    cdef int32_t place = take_place(places)
    places.entries[place].key, places.entries[place].item = end, job
    replace(&places.tree, place, end)
    return end


cdef inline void end_visit(Shop* shop, Job* job, double end, double now) noexcept nogil:
    cdef Operation* operation = job.operation
    cdef Meter* meters = operation.meters
    cdef int32_t step = operation.route.operation
    cdef double arrival = job.arrival, start = job.start, wait = start - arrival
    sums.add_visit(<VisitSums*>job.cohort + step, wait, now - arrival - wait)
    shop.finished[step] += 1
    job.waited += wait
    meters[<int>QUEUED].area += wait
    meters[<int>HELD].area += now - start
    meters[<int>BUSY].area += end - start
    station_of(operation).present -= 1
    if rarely(shop.waits.are_kept):
        count_wait(&shop.waits, id_of(job), operation.route.station, 0, wait, False)
    sums.trace_visit(shop.trace, id_of(job), step, arrival, start, end, now, wait)


cdef inline void leave(Shop* shop, Job* job) noexcept nogil:
    count_exit(shop, job.order, job.operation.route.job_type, job.waited)
    close_plain_order(shop, job)


cdef inline void lose(Shop* shop, Job* job) noexcept nogil:
    (<VisitSums*>job.cohort)[job.operation.route.operation].lost += 1
    if shop.waits.are_kept:
        count_wait(&shop.waits, id_of(job), job.operation.route.station, 0, 0, True)
    close_plain_order(shop, job)
