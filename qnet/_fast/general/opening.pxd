# The parts of a shop that are read from its plan once, whatever the number of runs; and their end.

from libc.stdint cimport int32_t
from libc.stdlib cimport free

from qnet._fast.core.memory cimport doubles, free_lines, integers, resize, whole_lines, writable, zeroed
from qnet._fast.core.store cimport close_store
from qnet._fast.general cimport event_list, resource as resources, station as stations
from qnet._fast.general.clock cimport METERS, Meter
from qnet._fast.general.job cimport Line
from qnet._fast.general.order cimport Progress
from qnet._fast.general.resource cimport Resource
from qnet._fast.general.server cimport Pool
from qnet._fast.general.shop cimport Shop


cdef inline int open_orders(Shop* shop, network, settings, list kept) except -1:
    cdef Py_ssize_t index
    shop.keeps_particulars = True
    shop.width, shop.joins = max(settings.widths), 1 + max(network.branches.joins.values(), default=0)
    shop.orders.slot_size = whole_lines(sizeof(Progress) + 8 * shop.width + 4 * shop.joins)
    shop.priorities, shop.level_count = doubles(settings.priorities, kept), len(settings.priorities)
    shop.outcomes = writable(settings.particulars.outcomes)
    for index in range(shop.type_count):
        kind, own = shop.types + index, settings.particulars.of(index)
        kind.first, kind.operations = shop.operations + <int>own.operations.start, len(own.operations)
        kind.width, kind.traits, kind.has_stock = own.width, own.figures_start, index in network.stocked
    shop.kit_lines = <Line*>zeroed(shop.operation_count, sizeof(Line))
    shop.kit_steps, shop.kit_count = integers(list(network.kits), kept), len(network.kits)
    for kit in network.kits.values():
        for index, _ in kit:
            shop.types[index].is_part = True
    release = network.overall.order_release
    if release is not None:
        shop.holds_orders, shop.review_every, shop.allowance = True, release.every, release.allowance
        shop.pulls = shop.feeds_idle_stations = release.rule == "lums_cor"
        for index in range(shop.station_count):
            shop.stations[index].norm = settings.norms[index]
    return 0


cdef inline int open_resources(Shop* shop, pools, Meter* meters, list kept) except -1:
    cdef Py_ssize_t index, number
    shop.resources = <Resource*>zeroed(len(pools), sizeof(Resource))
    shop.resource_count = len(pools)
    for index in range(shop.station_count):
        for number in range(shop.stations[index].resource_count):
            resource = shop.resources + shop.stations[index].resources[number]
            resize(&resource.users, resource.user_count + 1, sizeof(Pool*))
            resource.users[resource.user_count] = &shop.stations[index].pool
            resource.user_count += 1
    for index in range(shop.resource_count):
        resource = shop.resources + index
        resource.turn = <int32_t>(shop.station_count + index)
        resource.meters = meters + METERS * (shop.operation_count + resource.turn)
        resources.open_resource(resource, pools[index], kept)
        shop.has_strict |= resource.is_strict
    return 0


cdef inline void close_shop(Shop* shop) noexcept:
    cdef Py_ssize_t index
    for index in range(shop.resource_count):
        resources.close_resource(shop.resources + index)
    free(shop.resources)
    free(shop.clock.asking)
    free(shop.clock.notes.rows)
    for index in range(shop.station_count):
        stations.close_station(&shop.stations[index])
    free(shop.stations)
    free_lines(shop.operations)
    free(shop.types)
    free(shop.unlimited)
    free(shop.kit_lines)
    free(shop.spans)
    free(shop.waits.slices)
    free(shop.clock.choices.entries)
    close_store(&shop.orders)
    close_store(&shop.jobs)
    event_list.close_events(&shop.clock.events)
