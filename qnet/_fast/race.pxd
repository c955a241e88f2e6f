# Runs the jobs of a sprint in order of time, from a tournament tree.
#
# A job that has booked its last visit hands its place in the tree to the next job still to come. So an
# arrival is no extra event, every event is alike, and the loop has no branch to mispredict.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free

from qnet._fast.bookings cimport hold_server, start_at
from qnet._fast.calendar cimport Calendar, drop_first, schedule
from qnet._fast.hints cimport bits_of, either, insert_sorted, prefetch, rarely
from qnet._fast.ledger cimport SLOT_BITS, SLOT_MASK, Shop, turn_of
from qnet._fast.memory cimport resize
from qnet._fast.routing cimport Operation, target_of
from qnet._fast.runners cimport Field, Runner, count_any_visit, count_usual_visit, make_visit
from qnet._fast.stream cimport refill
from qnet._fast.tournament cimport Tournament, enter, hold_rounds, make_places, replace


cdef struct Holder:
    Runner* runner
    Operation* operation  # only to be fetched early, so it may be stale

cdef struct Race:
    Tournament places
    Holder* holders   # by place
    Runner* waiting   # the first newcomer that has no place
    Calendar tied     # places whose times the tournament cannot tell apart
    uint64_t tied_at
    # Through a pointer, as inlined it would lose its registers.
    int64_t (*run)(Shop*, Field*, Race*, int64_t) except -1 nogil

# The loop is compiled twice. On a Smooth course it calls nothing, and takes up to four servers a station.
cdef struct Smooth:
    char unused

cdef struct Rough:
    char unused

ctypedef fused Course:
    Smooth
    Rough


cdef inline void close_race(Race* race) noexcept nogil:
    free(race.places.keys)
    free(race.holders)
    free(race.tied.events)


cdef inline void _give_to_newcomer(Race* race, Py_ssize_t place) noexcept nogil:
    race.holders[place] = Holder(race.waiting, NULL)
    race.waiting += race.waiting.time != INFINITY


cdef inline int _add_places(Race* race, Py_ssize_t held, Py_ssize_t places) except -1 nogil:
    cdef Py_ssize_t place
    make_places(&race.places, places)
    resize(&race.holders, places, sizeof(Holder))
    for place in range(places):
        if place >= held:
            _give_to_newcomer(race, place)
        enter(&race.places, place, bits_of(race.holders[place].runner.time))
    hold_rounds(&race.places)
    return 0


cdef inline int start_race(Field* field, Race* race) except -1 nogil:
    cdef Py_ssize_t index, held = 0, places = 2
    while places < field.size - field.newcomers:
        places *= 2
    resize(&race.holders, places, sizeof(Holder))
    for index in range(field.newcomers + 1, field.size):
        if field.runners[index].next != NULL:
            race.holders[held] = Holder(field.runners + index, NULL)
            held += 1
    race.waiting = field.runners
    return _add_places(race, held, places)


cdef inline int64_t _run(Shop* shop, Field* field, Race* race, int64_t events, Course* _) except -1 nogil:
    """Until there are too few places, a tie, or a case that a Smooth course leaves out.

    The job just booked stays in hand for one event, so the processor can start on the next before it is done.
    Returns how many of the events are left.
    """
    cdef Tournament places = race.places
    cdef Holder* holders = race.holders
    cdef uint64_t low = places.last, vacant = places.keys[1] & low
    cdef Runner* in_hand = holders[vacant].runner
    cdef uint64_t due = bits_of(in_hand.time), first = replace(&places, vacant, bits_of(INFINITY))
    cdef uint64_t second, goes_on, comes
    cdef Runner* waiting = race.waiting
    cdef Runner* never = field.never
    cdef int unusual = field.unusual
    cdef Runner* runner
    cdef Operation* operation
    cdef Operation* target
    cdef double now, start, end, horizon = field.horizon
    while events:
        comes = bits_of(waiting.time)
        if rarely(due <= first | low):
            if due | low >= min(first, comes):
                break
            runner = in_hand
        else:
            if rarely(first | low >= comes):
                break
            second = replace(&places, first & low, due)
            if rarely(second <= first | low):
                replace(&places, first & low, first)
                break
            runner = holders[first & low].runner
            holders[first & low].runner = in_hand
            if Course is Rough:
                holders[first & low].operation = in_hand.next
                prefetch(holders[second & low].runner)
                prefetch(holders[second & low].operation)
                prefetch(<char*><size_t>(<size_t>holders[second & low].operation + 64))
            first = second
        operation, now, in_hand = runner.next, runner.time, runner
        if rarely(operation.service.next == operation.service.end):
            if Course is Smooth:
                break
            else:
                refill(&operation.service)
        start, target = start_at(operation.station, now), operation.following
        end = start + operation.service.next[0]
        if Course is Smooth:
            if rarely(end >= horizon or runner.age >= unusual):
                break
        if operation.routing != NULL:
            if rarely(operation.routing.next == operation.routing.end):
                if Course is Smooth:
                    break
                else:
                    refill(operation.routing)
            target = target_of(operation, <int>operation.routing.next[0])
            operation.routing.next += 1
        operation.service.next += 1
        goes_on = -<uint64_t>(target != NULL)
        if Course is Smooth:
            insert_sorted(operation.station.free_at, end)
        else:
            hold_server(operation.station, start, end)
        if Course is Rough and rarely(end >= horizon or runner.age >= unusual):
            count_any_visit(shop, field, runner, target, start, end)
            goes_on &= -<uint64_t>(end < horizon)
        else:
            count_usual_visit(runner, target, start, end)
        due = either(goes_on, bits_of(end), comes)
        in_hand = <Runner*><size_t>either(goes_on, <size_t>runner, <size_t>waiting)
        waiting += (goes_on + 1) & (waiting != never)
        events -= 1
    holders[vacant].runner, race.waiting = in_hand, waiting
    replace(&places, vacant, bits_of(in_hand.time))
    return events


cdef inline int64_t run_smoothly(Shop* shop, Field* field, Race* race, int64_t events) except -1 nogil:
    return _run(shop, field, race, events, <Smooth*>NULL)


cdef inline int64_t run_roughly(Shop* shop, Field* field, Race* race, int64_t events) except -1 nogil:
    return _run(shop, field, race, events, <Rough*>NULL)


cdef inline int _one_exact_event(Shop* shop, Field* field, Race* race) except -1 nogil:
    """By time and then by id, which puts an arrival after every job in the shop."""
    cdef Tournament* places = &race.places
    cdef Py_ssize_t place
    cdef Runner* runner
    if not race.tied.size:
        race.tied_at = places.keys[1] | places.last
    while places.keys[1] <= race.tied_at:
        place = places.keys[1] & places.last
        runner = race.holders[place].runner
        schedule(&race.tied, runner.time, turn_of(runner.turn >> SLOT_BITS, place))
        replace(places, place, bits_of(INFINITY))
    place = race.tied.events[0].turn & SLOT_MASK
    drop_first(&race.tied)
    make_visit(shop, field, race.holders[place].runner)
    if race.holders[place].runner.next == NULL:
        _give_to_newcomer(race, place)
    replace(places, place, bits_of(race.holders[place].runner.time))
    return 0


cdef inline int64_t run_race(Shop* shop, Field* field, Race* race, int64_t events) except -1 nogil:
    """Returns how many of the events are left, which is none unless the race is over."""
    cdef Tournament* places = &race.places
    cdef bint races = False
    while events:
        if not race.tied.size:
            if places.keys[1] >= bits_of(INFINITY):
                break
            while places.keys[1] | places.last >= bits_of(race.waiting.time):
                _add_places(race, places.last + 1, 2 * places.last + 2)
        races = not (races or race.tied.size)  # whatever stopped the quick loop takes an exact event
        if races:
            events = race.run(shop, field, race, events)
        else:
            _one_exact_event(shop, field, race)
            events -= 1
    return events
