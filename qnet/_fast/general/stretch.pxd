# A stretch is a run of events in a shop that has only priorities and buffers, and at no instant more than one
# cause for something to happen. It needs no servers, states or meters, so it gives them up while it lasts;
# stretch_ends.pxd does that. It ends before a tie, a service of no length, or anything that stops the loop.
#
# No processor can predict whether a queue is empty or a server free, so neither is a branch here.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.core cimport sums
from qnet._fast.core.heap cimport Entry, Handle
from qnet._fast.core.hints cimport bits_of, either, from_bits, lowest_bit, rarely
from qnet._fast.core.route cimport RANDOM
from qnet._fast.core.stream cimport draw, peek
from qnet._fast.core.sums cimport VisitSums
from qnet._fast.core.tournament cimport Tournament, replace, replace_winner
from qnet._fast.general.clock cimport BUSY, HELD, HOLDS, QUEUED, Meter
from qnet._fast.general.job cimport Job, Link, id_of, line_up, next_in
from qnet._fast.general.operation cimport Operation
from qnet._fast.general.orders cimport close_plain_order, open_order
from qnet._fast.general.service_level cimport count_wait
from qnet._fast.general.shop cimport Shop, count_exit, station_of
from qnet._fast.general.source cimport Source
from qnet._fast.general.station cimport Station


cdef struct Stretch:
    double until
    int64_t next_slice
    Link no_queue  # an empty queue's list, which always gives `nobody`
    Job nobody     # its service never ends
    # `run_stretch`, through a pointer, as inlined it would lose its registers.
    int64_t (*run)(Shop*, Stretch*, int64_t) except -1 nogil

# The event list's tree. A place holds a job in service, with a turn of 0, or a source's timer.
cdef struct Places:
    Tournament tree
    Entry* entries
    int32_t* unused  # one past the last of them


cdef inline void* _either(uint64_t mask, void* if_set, void* if_clear) noexcept nogil:
    return <void*><size_t>either(mask, <size_t>if_set, <size_t>if_clear)


cdef inline void note_target(Shop* shop, Job* job) noexcept nogil:
    """Long before it is needed, as the next event cannot begin until that is known."""
    cdef int64_t target = job.operation.route.targets[job.move]
    job.on = _either(-<uint64_t>(target < 0), NULL, shop.operations + max(target, 0))


cdef inline Operation* _target_of(Job* job) noexcept nogil:
    """NULL to leave."""
    return <Operation*>job.on


cdef inline Link* _first_list(Stretch* stretch, Station* station) noexcept nogil:
    cdef uint64_t filled = station.queue.filled
    cdef Link* first = station.queue.levels + lowest_bit(filled | <uint64_t>1 << 63)
    return <Link*>_either(-<uint64_t>(filled != 0), first, &stretch.no_queue)


cdef inline void _start_first(Places* places, int32_t place, Station* station, Link* head, double now) noexcept nogil:
    """The caller has put the end of its service in the tree. With nobody to start, the place is unused."""
    cdef Job* job = <Job*>head.after
    cdef uint64_t filled = station.queue.filled
    head.after, job.link.after.before = job.link.after, head
    station.queue.filled = filled & (filled - (job.link.after == head))
    job.start, places.entries[place].key, places.entries[place].item = now, bits_of(now + job.service), job
    places.unused[0] = place
    places.unused += filled == 0


cdef inline int _draw_for(Shop* shop, Job* job, Operation* operation) except -1 nogil:
    """The caller has peeked at its service time."""
    job.operation, job.service, job.move = operation, operation.service.next[0], 0
    operation.service.next += 1
    if operation.route.rule == RANDOM:
        job.move = <int32_t>draw(operation.routing)
    note_target(shop, job)
    return 0


cdef inline uint64_t _join(Stretch* stretch, Places* places, Job* job, double now) noexcept nogil:
    """It starts or queues. Returns the bits of its end, which are infinite if it queues."""
    cdef Station* station = station_of(job.operation)
    cdef int32_t level = job.level & station.queue.level_mask
    cdef Link* head = station.queue.levels + level
    cdef uint64_t end = bits_of(now + job.service)
    station.present += 1
    job.arrival = job.start = now
    if station.present > station.servers:
        station.queue.filled |= <uint64_t>1 << level
        job.link = Link(head.before, head)
        head.before.after = &job.link
        head.before = &job.link
        return bits_of(INFINITY)
    places.unused -= 1
    cdef int32_t place = places.unused[0]
    places.entries[place].key, places.entries[place].item = end, job
    replace(&places.tree, place, end)
    return end


cdef inline uint64_t _next_winner(Places* places, uint64_t second, uint64_t added) noexcept nogil:
    """A guess that it is the runner-up lets the processor begin the next event before this one is done."""
    if rarely(added <= second | places.tree.last):
        return places.tree.keys[1]
    return second


cdef inline void _count_visit(Shop* shop, Job* job, double end, double now) noexcept nogil:
    cdef Operation* operation = job.operation
    cdef Meter* meters = operation.meters
    cdef int32_t step = operation.route.operation
    cdef double wait = job.start - job.arrival, held = now - job.start, busy = end - job.start
    sums.add_visit(<VisitSums*>job.cohort + step, wait, now - job.arrival - wait)
    shop.finished[step] += 1
    job.waited += wait
    meters[<int>QUEUED].area += wait
    meters[<int>HELD].area += held
    meters[<int>BUSY].area += busy
    station_of(operation).present -= 1
    if rarely(shop.waits.are_kept):
        count_wait(&shop.waits, id_of(job), operation.route.station, 0, wait, False)
    sums.trace_visit(shop.trace, id_of(job), step, job.arrival, job.start, end, now, wait)


cdef inline int _leave(Shop* shop, Job* job) except -1 nogil:
    count_exit(shop, job.order, job.operation.route.job_type, job.waited)
    return close_plain_order(shop, job)


cdef inline int _lose(Shop* shop, Job* job) except -1 nogil:
    (<VisitSums*>job.cohort)[job.operation.route.operation].lost += 1
    if shop.waits.are_kept:
        count_wait(&shop.waits, id_of(job), job.operation.route.station, 0, 0, True)
    return close_plain_order(shop, job)


cdef inline bint _is_full(Station* station) noexcept nogil:
    return station.present >= station.capacity


cdef inline int _takes_time(Operation* operation, double now) except -1 nogil:
    return now + peek(operation.service)[0] > now


cdef inline int _free_blocked(
    Shop* shop, Stretch* stretch, Places* places, Station* station, double now
) except -1 nogil:
    """A server has fallen free. Its station lets a blocked job in, which frees a server in turn."""
    cdef Station* left
    cdef Job* job
    cdef Link* head
    while station != NULL:
        left = NULL
        if station.blocked.first != NULL and not _is_full(station):
            job = next_in(&station.blocked)
            left = station_of(job.operation)
            left.pool.meters[<int>HOLDS].area += now - job.end
            _count_visit(shop, job, job.end, now)
            _draw_for(shop, job, _target_of(job))
            _join(stretch, places, job, now)
        if station.queue.filled:
            head, places.unused = _first_list(stretch, station), places.unused - 1
            replace(&places.tree, places.unused[0], bits_of(now + (<Job*>head.after).service))
            _start_first(places, places.unused[0], station, head, now)
        station = left
    return 0


cdef inline int64_t _to_be_freed(
    Shop* shop, Stretch* stretch, Station* station, double now, int64_t most
) except -2 nogil:
    """How many blocked jobs `_free_blocked` would move; -1 if over `most`, or if some start takes no time."""
    cdef Job* job
    cdef int64_t count
    for count in range(min(most + 1, shop.station_count)):  # any more, and they go round in a circle
        job = station.blocked.first
        if not now + (<Job*>_first_list(stretch, station).after).service > now:
            break
        if job == NULL:
            return count
        if not _takes_time(_target_of(job), now):
            break
        station = station_of(job.operation)
    return -1


cdef inline int64_t _finish_with_care(
    Shop* shop, Stretch* stretch, Places* places, uint64_t first, int64_t most
) except -1 nogil:
    """Where the job is blocked or lost, stays at its station, or frees others. The events made, if any."""
    cdef int32_t place = first & places.tree.last
    cdef Job* job = <Job*>places.entries[place].item
    cdef double now = from_bits(places.entries[place].key)
    cdef Operation* target = _target_of(job)
    cdef Station* here = station_of(job.operation)
    cdef bint is_refused = target != NULL and station_of(target) != here and _is_full(station_of(target))
    cdef bint is_blocked = is_refused and station_of(target).blocks
    cdef int64_t freed = 0 if is_blocked else _to_be_freed(shop, stretch, here, now, most - 1)
    # Whether it is lost may depend on whether a freed job moves before it.
    if freed < 0 or (freed and is_refused) or (target != NULL and not _takes_time(target, now)):
        return 0
    if replace(&places.tree, place, bits_of(INFINITY)) <= first | places.tree.last:
        replace(&places.tree, place, first)
        return 0
    places.unused[0], shop.clock.now = place, now
    places.unused += 1
    if is_blocked:
        job.end = now
        line_up(&station_of(target).blocked, job)
        return 1
    _count_visit(shop, job, now, now)
    if target == NULL:
        _leave(shop, job)
    else:
        _draw_for(shop, job, target)
        _lose(shop, job) if is_refused else _join(stretch, places, job, now)
    _free_blocked(shop, stretch, places, here, now)
    return 1 + freed


cdef inline int64_t _admit(Shop* shop, Stretch* stretch, Places* places, uint64_t first) except -1 nogil:
    """Returns the next winner, or 0 if it could not."""
    cdef int32_t place = first & places.tree.last
    cdef Source* source = <Source*>(<Handle*>places.entries[place].item).owner
    cdef Operation* operation = shop.operations + source.entries[0 if source.mix == NULL else <int>peek(source.mix)[0]]
    cdef double now = from_bits(places.entries[place].key), following = peek(source.moments)[0]
    if rarely(shop.arrived == stretch.next_slice or shop.present >= shop.max_wip):
        return False
    if rarely(following == INFINITY or not _takes_time(operation, now)):
        return False
    cdef uint64_t end = bits_of(following), second = replace_winner(&places.tree, place, end)
    if rarely(min(second, end) <= first | places.tree.last):
        replace(&places.tree, place, first)
        return False
    places.entries[place].key, shop.clock.now = bits_of(following), now
    source.moments.next += 1
    if source.mix != NULL:
        source.mix.next += 1
    cdef Job* job = open_order(shop, operation, NULL)
    shop.inside += 1
    _draw_for(shop, job, operation)
    if rarely(_is_full(station_of(operation))):
        _lose(shop, job)
    else:
        end = min(end, _join(stretch, places, job, now))
    return _next_winner(places, second, end)


cdef inline int64_t run_stretch(Shop* shop, Stretch* stretch, int64_t events) except -1 nogil:
    """Returns how many of the events are left."""
    cdef Places places = Places(
        shop.clock.events.far, shop.clock.events.places, shop.clock.events.unused + shop.clock.events.unused_count
    )
    cdef int32_t* none_unused = shop.clock.events.unused
    cdef uint64_t low = places.tree.last, first = places.tree.keys[1], last = bits_of(stretch.until) & ~low, second, end
    cdef Places spare
    cdef Job* job
    cdef Operation* target
    cdef Station* station
    cdef Link* head
    cdef int32_t place
    cdef int64_t made
    cdef double now
    while events and not rarely(first >= last or shop.outstanding == 0 or places.unused == none_unused):
        place = first & low
        if places.entries[place].turn:
            first = _admit(shop, stretch, &places, first)
            if rarely(not first):
                break
            events -= 1
            continue
        job, now = <Job*>places.entries[place].item, from_bits(places.entries[place].key)
        station, target = station_of(job.operation), _target_of(job)
        if rarely(
            station.blocked.first != NULL
            or (target != NULL and (station_of(target) == station or _is_full(station_of(target)) or not _takes_time(target, now)))
        ):
            spare = places
            made = _finish_with_care(shop, stretch, &spare, first, min(events, places.unused - none_unused))
            if not made:
                break
            first, events, places.unused = places.tree.keys[1], events - made, spare.unused
            continue
        head = _first_list(stretch, station)
        end = bits_of(now + (<Job*>head.after).service)
        second = replace_winner(&places.tree, place, end)
        if rarely(min(second, end) <= first | low):
            replace(&places.tree, place, first)
            break
        _start_first(&places, place, station, head, now)
        _count_visit(shop, job, now, now)
        shop.clock.now, events = now, events - 1
        if target == NULL:
            _leave(shop, job)
        else:
            _draw_for(shop, job, target)
            end = min(end, _join(stretch, &places, job, now))
        first = _next_winner(&places, second, end)
    shop.clock.events.unused_count = <int32_t>(places.unused - shop.clock.events.unused)
    return events
