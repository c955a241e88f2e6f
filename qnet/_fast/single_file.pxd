# Where no job can pass or meet another, each runs its whole route in turn, and nothing need be sorted by
# time.

from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

from qnet._fast.bookings cimport start_at
from qnet._fast.hints cimport insert_sorted, rarely
from qnet._fast.ledger cimport Shop
from qnet._fast.routing cimport Operation
from qnet._fast.runners cimport Field, Runner, count_usual_visit, make_visit


cdef inline int _by_id(const void* first, const void* second) noexcept nogil:
    return 1 if (<const Runner*>first).turn > (<const Runner*>second).turn else -1


cdef inline Runner* head_of_file(Field* field) noexcept nogil:
    cdef Py_ssize_t older = field.size - field.newcomers - 1
    qsort(field.never + 1, older, sizeof(Runner), _by_id)
    return field.never + 1 if older else field.runners


cdef inline int64_t run_file(Shop* shop, Field* field, Runner** head, int64_t events) except -1 nogil:
    """The jobs from before, then the newcomers. Returns how many of the events are left."""
    cdef Runner* runner = head[0]
    cdef Operation* operation
    cdef double start, end
    while events and runner != field.never:
        operation = runner.next
        if operation == NULL:
            runner = field.runners if runner + 1 == field.runners + field.size else runner + 1
            continue
        events -= 1
        if operation.service.next != operation.service.end and operation.routing == NULL:
            start = start_at(operation.station, runner.time)
            end = start + operation.service.next[0]
            if not rarely(end >= field.horizon or runner.age >= field.unusual) and operation.station.has_few:
                operation.service.next += 1
                insert_sorted(operation.station.free_at, end)
                count_usual_visit(runner, operation.following, start, end)
                continue
        make_visit(shop, field, runner)
    head[0] = runner
    return events
