# A sprint simulates everything before a horizon at once, where no router or buffer looks at the shop. It
# leaves the shop as one event at a time would have.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from qnet._fast.arrivals cimport Arrival, look_ahead
from qnet._fast.calendar cimport time_of
from qnet._fast.ledger cimport Shop
from qnet._fast.race cimport Race, close_race, run_race, run_roughly, run_smoothly, start_race
from qnet._fast.runners cimport Field, Runner, call_up, count_exits, enter_newcomers
from qnet._fast.single_file cimport head_of_file, run_file
from qnet._fast.sums cimport RecentSums, VisitSums, move_recent


# As in qnet/_simulation/pace.py.
cdef enum Pace:
    STEPS, SINGLE_FILE, SMOOTH_RACE, ROUGH_RACE

cdef struct Sprint:
    Pace pace
    bint is_on
    bint has_started
    Field field
    Race race
    Runner* head


cdef inline void open_sprint(Sprint* sprint, Pace pace) noexcept nogil:
    sprint.pace, sprint.race.run = pace, run_smoothly if pace == SMOOTH_RACE else run_roughly


cdef inline void close_sprint(Sprint* sprint) noexcept nogil:
    free(sprint.field.runners)
    close_race(&sprint.race)


cdef inline int begin(Shop* shop, Sprint* sprint, Py_ssize_t most_jobs, double until) except -1 nogil:
    """Whether any job is to come before the horizon."""
    cdef Arrival* ahead = look_ahead(&shop.arrivals, most_jobs + 1)
    cdef Py_ssize_t count = most_jobs
    while count and ahead[count].time == INFINITY:
        count -= 1
    sprint.field.horizon = min(ahead[count].time, until)
    while count and ahead[count - 1].time >= sprint.field.horizon:
        count -= 1
    sprint.is_on, sprint.has_started = count > 0, False
    enter_newcomers(shop, &sprint.field, ahead, count)
    return sprint.is_on


cdef inline int64_t go_on(Shop* shop, Sprint* sprint, int64_t events) except -1 nogil:
    """Until the sprint is over or the events are spent. Returns how many are left."""
    cdef Field* field = &sprint.field
    cdef Py_ssize_t index
    cdef RecentSums* recent
    while events and shop.calendar.size and time_of(shop.calendar.events[0]) < field.horizon:
        call_up(shop, field)
        events -= 1
    if not events:
        return 0
    if sprint.pace == SINGLE_FILE:
        if not sprint.has_started:
            sprint.head = head_of_file(field)
        events = run_file(shop, field, &sprint.head, events)
    else:
        if not sprint.has_started:
            start_race(field, &sprint.race)
        events = run_race(shop, field, &sprint.race, events)
    sprint.has_started = True
    for index in range(shop.operation_count):
        recent = shop.operations[index].recent
        move_recent(recent, <VisitSums*>shop.cohort + index, shop.period + index)
        if recent[1].counts:
            move_recent(recent + 1, <VisitSums*>shop.previous + index, shop.period + index)
    if events:
        count_exits(shop, field)
        shop.arrivals.first += field.newcomers
        shop.arrived += field.newcomers
        shop.now, sprint.is_on = field.horizon, False
    return events
