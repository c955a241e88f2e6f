# The timers of a floor, in order of time and then of turn. Those still far off are in a tournament tree,
# which is quick but cannot tell the closest times apart; those in the present tick of its clock are in an
# exact heap.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport free

from qnet._fast.heap cimport Entry, Handle, Heap, push, remove
from qnet._fast.hints cimport bits_of, out_of_line, rarely
from qnet._fast.memory cimport resize
from qnet._fast.tournament cimport Tournament, enter, hold_rounds, make_places, replace


cdef struct Timers:
    Tournament far
    Entry* places  # a handle's position is minus one less its place
    int32_t* unused
    int32_t unused_count
    int32_t size
    uint64_t tick_ends
    Heap near


cdef inline void close_timers(Timers* timers) noexcept nogil:
    free(timers.far.keys)
    free(timers.places)
    free(timers.unused)
    free(timers.near.entries)


cdef inline void _leave_tree(Timers* timers, int32_t place) noexcept nogil:
    replace(&timers.far, place, bits_of(INFINITY))
    timers.unused[timers.unused_count] = place
    timers.unused_count += 1


cdef inline int _gather_tick(Timers* timers) except -1 nogil:
    cdef Entry* entry
    while timers.far.keys[1] <= timers.tick_ends:
        entry = &timers.places[timers.far.keys[1] & timers.far.last]
        _leave_tree(timers, <int32_t>(entry - timers.places))
        push(&timers.near, entry.handle, entry.key, entry.turn)
    return 0


cdef inline int add_places(void* subject) except -1 nogil:
    """When all are taken, or there are none yet."""
    cdef Timers* timers = <Timers*>subject
    cdef int32_t place, taken = 0 if timers.places == NULL else <int32_t>timers.far.last + 1
    cdef int32_t count = max(2 * taken, 2)
    make_places(&timers.far, count)
    resize(&timers.places, count, sizeof(Entry))
    resize(&timers.unused, count, sizeof(int32_t))
    for place in range(count):
        enter(&timers.far, place, timers.places[place].key if place < taken else bits_of(INFINITY))
    hold_rounds(&timers.far)
    for place in range(taken, count):
        timers.unused[place - taken] = place
    timers.unused_count = count - taken
    timers.tick_ends |= timers.far.last
    return _gather_tick(timers)


cdef inline int start_timer(Timers* timers, Handle* timer, double time, uint64_t turn) except -1 nogil:
    cdef uint64_t when = bits_of(time)
    timers.size += 1
    if rarely(not timers.unused_count):
        out_of_line(add_places, timers)
    if rarely(when <= timers.tick_ends):
        return push(&timers.near, timer, when, turn)
    timers.unused_count -= 1
    cdef int32_t place = timers.unused[timers.unused_count]
    timers.places[place], timer.position = Entry(when, turn, timer), -1 - place
    replace(&timers.far, place, when)
    return 0


cdef inline void stop_timer(Timers* timers, Handle* timer) noexcept nogil:
    timers.size -= 1
    if timer.position > 0:
        remove(&timers.near, timer)
    else:
        _leave_tree(timers, -1 - timer.position)
        timer.position = 0


cdef inline Handle* due_at(Timers* timers, double now) noexcept nogil:
    """The first timer for this instant, if any."""
    if rarely(timers.near.size) and timers.near.entries[1].key <= bits_of(now):
        return timers.near.entries[1].handle
    return NULL


cdef inline int take_first(Timers* timers, Entry* first) except -1 nogil:
    """Stop the first timer. If there is none, its time is infinite and it has no handle."""
    cdef uint64_t key = timers.far.keys[1]
    if not timers.near.size:
        if rarely(key >= bits_of(INFINITY)):
            first[0] = Entry(bits_of(INFINITY), 0, NULL)
            return 0
        first[0], timers.tick_ends = timers.places[key & timers.far.last], key | timers.far.last
        _leave_tree(timers, key & timers.far.last)
        if not rarely(timers.far.keys[1] <= timers.tick_ends):
            first.handle.position = 0
            timers.size -= 1
            return 0
        push(&timers.near, first.handle, first.key, first.turn)
        _gather_tick(timers)
    first[0] = timers.near.entries[1]
    stop_timer(timers, first.handle)
    return 0
