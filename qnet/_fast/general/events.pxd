# What happens when each kind of timer is due.

from qnet._fast.core.heap cimport Handle
from qnet._fast.general cimport clock as kinds, event_list, moves, resource as resources, station as stations
from qnet._fast.general.clock cimport Clock
from qnet._fast.general.job cimport Job
from qnet._fast.general.outage cimport Outage
from qnet._fast.general.overlap cimport drain_if_due, open_up
from qnet._fast.general.phases cimport time_out
from qnet._fast.general.pool cimport fail_or_mend, maintain_if_due, update
from qnet._fast.general.resource cimport Resource
from qnet._fast.general.server cimport Server
from qnet._fast.general.sharing cimport end_sharing
from qnet._fast.general.shifts cimport change_shift
from qnet._fast.general.shop cimport Shop
from qnet._fast.general.source cimport Source
from qnet._fast.general.station cimport Station
from qnet._fast.general.supply cimport supply
from qnet._fast.general.unit cimport Unit
from qnet._fast.general.upkeep cimport Upkeep, fall_due
from qnet._fast.general.workload cimport first_for_an_idle_station


cdef inline int _attend(Shop* shop, Server* server, Handle* timer) except -1 nogil:
    """To a failure, to maintenance that falls due, or to the end of either."""
    cdef Clock* clock = &shop.clock
    cdef Outage* outage = &server.repair if timer == &server.repair.timer else &server.maintenance
    cdef Unit* lent = server.jobs.using if server.jobs != NULL and outage == &server.repair else NULL
    if timer.kind == kinds.OUTAGE_ENDS:
        outage.has_begun = False
        while lent != NULL:
            lent.is_lent, lent = False, lent.next
        resources.give_back_all(clock, shop.resources, &outage.units)
    if timer.kind == kinds.FAILURE or outage == &server.repair:
        return fail_or_mend(clock, server)
    if timer.kind == kinds.MAINTENANCE_DUE:
        fall_due(clock, <Upkeep*>timer, server.wear)
    else:
        server.in_maintenance = False
    if server.pool.overlap:
        drain_if_due(clock, server)
    maintain_if_due(clock, server)
    return update(clock, server)


cdef inline int fire(Shop* shop, Handle* timer) except -1 nogil:
    cdef Station* station = <Station*>timer.owner
    cdef Server* server = <Server*>timer.owner
    cdef Job* job
    if timer.kind == kinds.FINISH:
        return moves.end_task(shop, server)
    if timer.kind == kinds.ARRIVAL:
        return moves.admit(shop, <Source*>timer.owner)
    if timer.kind == kinds.MOVE:
        return moves.move(shop, <Job*>timer.owner)
    if timer.kind == kinds.PATIENCE:
        return moves.give_up(shop, <Job*>timer.owner)
    if timer.kind == kinds.SHARED_FINISH:
        job = end_sharing(&shop.clock, &station.sharing)
        stations.settle(&shop.clock, station)
        return moves.finish(shop, job)
    if timer.kind == kinds.TIMEOUT:
        return time_out(&shop.clock, <Job*>timer.owner)
    if timer.kind == kinds.INTERVAL:
        open_up(&shop.clock, server)
        return stations.settle(&shop.clock, shop.stations + server.pool.index)
    if timer.kind == kinds.REVIEW:
        return moves.review_pool(shop)
    shop.clock.idle_timers -= 1
    if timer.kind == kinds.UNIT_SHIFT:
        return resources.change_unit_shift(&shop.clock, <Resource*>timer.owner)
    if timer.kind == kinds.SHIFT:
        change_shift(&shop.clock, &station.shifts, &station.pool)
    else:
        station = shop.stations + server.pool.index
        _attend(shop, server, timer)
    return stations.settle(&shop.clock, station)


cdef inline int pull(Shop* shop) except -1 nogil:
    """Once nothing more can start, a station with nothing to do draws a job in. Whether one did."""
    cdef Handle* timer = event_list.due_at(&shop.clock.events, shop.clock.now)
    if timer != NULL and timer.kind != kinds.PATIENCE:
        return False
    if not shop.feeds_idle_stations:
        return supply(shop)
    cdef Job* job = first_for_an_idle_station(shop)
    if job != NULL:
        moves.release_from_pool(shop, job)
    return job != NULL
