# A stretch is a run of events in a shop that has only priorities and buffers. It ends before a tie, a service
# of no length, or anything that stops the loop. So it needs no turns, and no servers, states or levels of
# meters either: stretch_ends.pxd gives those up and takes them back.
#
# Stations start each job as soon as they can, where the rules have them choose last within an instant.
# That starts the same jobs, since any later newcomer to a station comes with another free server.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.hints cimport bits_of, from_bits, rarely
from qnet._fast.core.stream cimport peek
from qnet._fast.core.tournament cimport replace, replace_winner
from qnet._fast.general cimport stretch_moves as moves
from qnet._fast.general.clock cimport HOLDS
from qnet._fast.general.event_list cimport EventList
from qnet._fast.general.job cimport Job, Link, line_up, next_in
from qnet._fast.general.operation cimport Operation
from qnet._fast.general.orders cimport open_order
from qnet._fast.general.shop cimport Shop, station_of
from qnet._fast.general.source cimport Source
from qnet._fast.general.station cimport Station
from qnet._fast.general.stretch_moves cimport Places, Stretch, first_list, is_full, next_end
from qnet._fast.general.stretch_moves cimport takes_time, target_of


cdef inline uint64_t _take_out(Places* places, uint64_t first, uint64_t following) noexcept nogil:
    """Give the winner's place to a later time, and return the runner-up; or 0, if either ties with it."""
    cdef uint64_t low = places.tree.last, second = replace_winner(&places.tree, first & low, following)
    if rarely(min(second, following) <= first | low):
        replace(&places.tree, first & low, first)
        return 0
    return second


cdef inline uint64_t _next_winner(Places* places, uint64_t second, uint64_t added) noexcept nogil:
    """A guess that it is the runner-up lets the processor begin the next event before this one is done."""
    if rarely(added <= second | places.tree.last):
        return places.tree.keys[1]
    return second


cdef inline int _free_blocked(
    Shop* shop, Stretch* stretch, Places* places, Station* station, double now
) except -1 nogil:
    """A server has fallen free. Its station lets a blocked job in, which frees a server in turn."""
    cdef Station* left
    cdef Job* job
    cdef int32_t place
    while station != NULL:
        left = NULL
        if station.blocked.first != NULL and not is_full(station):
            job = next_in(&station.blocked)
            left = station_of(job.operation)
            left.pool.meters[<int>HOLDS].area += now - job.end
            moves.end_visit(shop, job, job.end, now)
            moves.reach(shop, job, target_of(job))
            moves.join(places, job, now)
        if station.queue.filled:
            place, head = moves.take_place(places), first_list(stretch, station)
            replace(&places.tree, place, next_end(head, now))
            moves.start_first(places, place, station, head, now)
        station = left
    return 0


cdef inline int64_t _to_be_freed(
    Shop* shop, Stretch* stretch, Station* station, double now, int64_t most
) except -2 nogil:
    """How many jobs `_free_blocked` may move; -1 if over `most`, or if some start would take no time."""
    cdef int64_t count
    for count in range(min(most + 1, shop.station_count)):  # any more, and they go round in a circle
        if next_end(first_list(stretch, station), now) == bits_of(now):
            break
        if station.blocked.first == NULL:
            return count
        if not takes_time(target_of(station.blocked.first), now):
            break
        station = station_of(station.blocked.first.operation)
    return -1


cdef inline int64_t _finish_any(
    Shop* shop, Stretch* stretch, Places* places, uint64_t first, int64_t most
) except -1 nogil:
    """The job may be blocked or lost, stay at its station, or free others. The events made, if any."""
    cdef int32_t place = first & places.tree.last
    cdef Job* job = <Job*>places.entries[place].item
    cdef double now = from_bits(places.entries[place].key)
    cdef Operation* target = target_of(job)
    cdef Station* here = station_of(job.operation)
    cdef bint is_refused = target != NULL and station_of(target) != here and is_full(station_of(target))
    cdef bint is_blocked = is_refused and station_of(target).blocks
    cdef int64_t freed = 0 if is_blocked else _to_be_freed(shop, stretch, here, now, most - 1)
    if freed and is_refused:  # whether it is lost may depend on whether a freed job moves before it
        return 0
    if freed < 0 or (target != NULL and not takes_time(target, now)):
        return 0
    if not _take_out(places, first, bits_of(INFINITY)):
        return 0
    moves.give_back(places, place)
    shop.clock.now = job.end = now
    if is_blocked:
        line_up(&station_of(target).blocked, job)
        return 1
    moves.end_visit(shop, job, now, now)
    if target == NULL:
        moves.leave(shop, job)
    else:
        moves.reach(shop, job, target)
        if is_refused:
            moves.lose(shop, job)
        else:
            moves.join(places, job, now)
    _free_blocked(shop, stretch, places, here, now)
    return 1 + freed


cdef inline int _is_usual(Job* job, double now) except -1 nogil:
    cdef Station* here = station_of(job.operation)
    cdef Operation* target = target_of(job)
    if rarely(here.blocked.first != NULL):
        return False
    if target == NULL:
        return True
    return not rarely(station_of(target) == here or is_full(station_of(target))) and takes_time(target, now)


cdef inline int64_t _finish_usual(
    Shop* shop, Stretch* stretch, Places* places, uint64_t first
) except -1 nogil:
    """Returns the next winner, or 0 if it could not."""
    cdef int32_t place = first & places.tree.last
    cdef Job* job = <Job*>places.entries[place].item
    cdef double now = from_bits(places.entries[place].key)
    cdef Operation* target = target_of(job)
    cdef Station* here = station_of(job.operation)
    cdef Link* head = first_list(stretch, here)
    cdef uint64_t end = next_end(head, now), second = _take_out(places, first, end)
    if rarely(not second):
        return 0
    moves.start_first(places, place, here, head, now)
    shop.clock.now = now
    moves.end_visit(shop, job, now, now)
    if target == NULL:
        moves.leave(shop, job)
    else:
        moves.reach(shop, job, target)
        end = min(end, moves.join(places, job, now))
    return _next_winner(places, second, end)


cdef inline int64_t _admit(Shop* shop, Stretch* stretch, Places* places, uint64_t first) except -1 nogil:
    """Returns the next winner, or 0 if it could not."""
    cdef int32_t place = first & places.tree.last
    cdef Source* source = <Source*>(<Handle*>places.entries[place].item).owner
    cdef int32_t entry = 0 if source.mix == NULL else <int32_t>peek(source.mix)[0]
    cdef Operation* operation = shop.operations + source.entries[entry]
    cdef double now = from_bits(places.entries[place].key), following = peek(source.moments)[0]
    if rarely(shop.arrived == stretch.next_slice or shop.present >= shop.max_wip):
        return 0
    if rarely(following == INFINITY or not takes_time(operation, now)):
        return 0
    cdef uint64_t end = bits_of(following), second = _take_out(places, first, end)
    if rarely(not second):
        return 0
    places.entries[place].key, shop.clock.now = end, now
    source.moments.next += 1
    if source.mix != NULL:
        source.mix.next += 1
    cdef Job* job = open_order(shop, operation, NULL)
    shop.inside += 1
    moves.reach(shop, job, operation)
    if rarely(is_full(station_of(operation))):
        moves.lose(shop, job)
    else:
        end = min(end, moves.join(places, job, now))
    return _next_winner(places, second, end)


cdef inline int64_t run_stretch(Shop* shop, Stretch* stretch, int64_t events) except -1 nogil:
    """Returns how many of the events are left."""
    cdef EventList* timers = &shop.clock.events
    cdef Places places = Places(timers.far, timers.places, timers.unused + timers.unused_count), copy
    cdef uint64_t low = places.tree.last, first = places.tree.keys[1], last = bits_of(stretch.until) & ~low
    cdef int64_t made
    while events and not rarely(first >= last or shop.outstanding == 0 or places.unused == timers.unused):
        made, entry = 1, places.entries + (first & low)
        if entry.turn:
            first = _admit(shop, stretch, &places, first)
        elif not rarely(not _is_usual(<Job*>entry.item, from_bits(entry.key))):
            first = _finish_usual(shop, stretch, &places, first)
        else:
            copy = places  # so that the original can stay in registers
            made = _finish_any(shop, stretch, &copy, first, min(events, places.unused - timers.unused))
            first, places.unused = places.tree.keys[1] if made else 0, copy.unused
        if rarely(not first):
            break
        events -= made
    timers.unused_count = <int32_t>(places.unused - timers.unused)
    return events
