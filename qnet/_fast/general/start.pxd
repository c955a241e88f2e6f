# An empty shop at time 0. Its parts were opened from the plan once, and are started here for each run.

from libc.stdint cimport int32_t
from libc.string cimport memset

from qnet._fast.core.store cimport empty_store, slot_at
from qnet._fast.general.event_list cimport clear_events
from qnet._fast.general.job cimport Job, Link
from qnet._fast.general.operation cimport Operation
from qnet._fast.general.resource cimport start_resource
from qnet._fast.general.shop cimport Shop
from qnet._fast.general.source cimport Source, start_source
from qnet._fast.general.station cimport start_station


cdef inline void _clear_jobs(Shop* shop) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(shop.jobs.slots):
        if (<Job*>slot_at(&shop.jobs, index)).order != NULL:
            memset(slot_at(&shop.jobs, index), 0, shop.jobs.slot_size)
    empty_store(&shop.jobs)
    empty_store(&shop.orders)
    shop.arrived = shop.present = shop.inside = shop.extra_parts = shop.followed_ended = 0
    shop.backlog.first, shop.pool = NULL, Link(&shop.pool, &shop.pool)
    for index in range(shop.kit_count):
        shop.kit_lines[shop.kit_steps[index]].first = NULL
    for index in range(shop.type_count):
        shop.types[index].stock = 0


cdef inline int start_shop(Shop* shop, Source* sources, Py_ssize_t source_count) except -1 nogil:
    """The caller has cleared the meters."""
    cdef Operation* operation
    cdef Py_ssize_t index
    shop.clock.now = shop.clock.since_reading = shop.clock.read_at = 0
    shop.clock.idle_timers = shop.clock.choices.size = shop.clock.asking_count = 0
    clear_events(&shop.clock.events)
    _clear_jobs(shop)
    shop.finished, shop.stop, shop.replaced_at, shop.replacements = NULL, 0, -1, 0
    shop.kit_arrivals, shop.reviews, shop.review.position = 0, 0, 0
    for index in range(shop.operation_count):
        operation = shop.operations + index
        operation.route.decisions, operation.sharers, operation.served, operation.lagging = 0, 0, 0, 0
    for index in range(shop.station_count):
        start_station(&shop.clock, shop.stations + index)
    for index in range(shop.resource_count):
        start_resource(&shop.clock, shop.resources + index, <int32_t>index)
    for index in range(source_count):
        start_source(&shop.clock, sources + index)
    return 0
