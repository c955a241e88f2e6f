"""The loop for any shop, with queues and servers. It gives the SimPy engine's trace."""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from qnet._fast.core cimport loop as stops
from qnet._fast.core.heap cimport Entry, Handle
from qnet._fast.core.hints cimport from_bits, rarely
from qnet._fast.core.loop cimport Load, Loop, Slice
from qnet._fast.core.memory cimport doubles, free_lines, integers, resize, whole_lines, writable
from qnet._fast.core.memory cimport zeroed, zeroed_lines
from qnet._fast.core.order cimport Order
from qnet._fast.core.store cimport close_store, slot_at
from qnet._fast.core.stream cimport Keys, stream_at
from qnet._fast.core.sums cimport Bins, WindowSums
from qnet._fast.general cimport clock as kinds, event_list, moves, resource as resources, station as stations
from qnet._fast.general.allocation cimport give_out
from qnet._fast.general.clock cimport METERS, Clock, Meter
from qnet._fast.general.job cimport BLOCKED, SERVING, WAITING, Job, Line, progress_of
from qnet._fast.general.lookahead cimport FEWEST_PLACES, Lookahead, look_ahead
from qnet._fast.general.operation cimport Operation, open_operation
from qnet._fast.general.order cimport Progress, traits_of
from qnet._fast.general.outage cimport Outage
from qnet._fast.general.overlap cimport drain_if_due, open_up
from qnet._fast.general.phases cimport time_out
from qnet._fast.general.pool cimport fail_or_mend, maintain_if_due, update
from qnet._fast.general.resource cimport Resource
from qnet._fast.general.server cimport Pool, Server
from qnet._fast.general.service_level cimport Starts, WaitBin, WaitSlice
from qnet._fast.general.sharing cimport end_sharing
from qnet._fast.general.shifts cimport change_shift
from qnet._fast.general.shop cimport JobType, Shop, station_of
from qnet._fast.general.shortcut cimport pass_on
from qnet._fast.general.source cimport Source, open_source
from qnet._fast.general.standstill cimport is_stalled, may_be_locked
from qnet._fast.general.start cimport start_shop
from qnet._fast.general.station cimport Station
from qnet._fast.general.supply cimport supply
from qnet._fast.general.unit cimport Unit
from qnet._fast.general.upkeep cimport Upkeep, fall_due
from qnet._fast.general.workload cimport first_for_an_idle_station


@cython.final
cdef class GeneralLoop(Loop):
    cdef:
        Shop shop
        Source* sources
        Lookahead ahead
        bint may_look_ahead
        Meter* meters  # those of each operation, then each station, and then each resource
        Py_ssize_t meter_count, source_count
        double window_ends, read_at  # when the window ends, and when the meters were last read

    def __cinit__(self, network, plan, settings):
        cdef Shop* shop = &self.shop
        cdef Py_ssize_t index
        self.time, self.window_ends = &shop.clock.now, INFINITY
        shop.loop, shop.trace, shop.bins = <void*>self, &self.trace, self.bins
        shop.orders.slot_size = sizeof(Order)
        shop.jobs.slot_size = whole_lines(sizeof(Job) + 4 * settings.bonds)
        shop.bonds = settings.bonds
        shop.wip_limit, shop.max_wip = network.wip_limit, self.max_wip
        shop.most_replacements, self.source_count = plan.most_replacements, len(network.sources)
        shop.stations = <Station*>zeroed(len(network.stations), sizeof(Station))
        shop.station_count, shop.choice_count = len(network.stations), len(network.decided_moves)
        shop.operation_count, shop.type_count = network.operations, len(network.jobs)
        shop.operations = <Operation*>zeroed_lines(shop.operation_count, sizeof(Operation))
        shop.types = <JobType*>zeroed(shop.type_count, sizeof(JobType))
        self.meter_count = METERS * (shop.operation_count + shop.station_count + len(network.pools))
        shop.clock.asking = <int32_t*>zeroed(shop.station_count + 1, sizeof(int32_t))
        shop.clock.notes.first_job = plan.trace_from
        shop.names_servers, shop.names_sublots = network.names_servers, bool(network.branches.dividing)
        shop.gives_quantities = plan.gives_quantities
        if self.trace.room > 1:
            shop.notes_visits = shop.names_servers or shop.names_sublots or shop.gives_quantities
        self.meters = <Meter*>zeroed_lines(self.meter_count, sizeof(Meter))
        self.sources = <Source*>zeroed(len(network.sources), sizeof(Source))
        event_list.add_places(&shop.clock.events)
        for index in range(shop.operation_count):
            operation = shop.operations + index
            operation.route, operation.meters = self.routes[index], self.meters + METERS * index
            operation.station = shop.stations + operation.route.station
            operation.has_shortcut = settings.shortcuts[index]
            step = settings.operations[index]
            open_operation(operation, step, self.streams, shop.operation_count, self.kept)
        for index, alternatives in network.alternatives.items():
            shop.operations[index].alternatives = len(alternatives)
            for other in alternatives:
                shop.operations[other].is_shared = True
        for index in range(shop.station_count):
            station = shop.stations + index
            station.pool.index, station.pool.has_units = <int32_t>index, bool(network.pools)
            station.pool.meters = self.meters + METERS * (shop.operation_count + index)
            stations.open_station(station, settings.stations[index], shop.operations, self)
        # Under processor sharing, the timer for the end of a service is not a server's.
        self.may_look_ahead = not any(rules.discipline == "ps" for rules in network.rules)
        self.open_resources(network.pools)
        for index in range(shop.type_count):
            shop.types[index].due = stream_at(self.streams, settings.due_times[index])
        shop.unlimited = <Source**>zeroed(len(network.sources), sizeof(Source*))
        for index in range(len(network.sources)):
            source = self.sources + index
            open_source(source, <int>index, network, settings.sources[index], self)
            if source.cards:
                shop.types[self.routes[source.entries[0]].job_type].replacing = source
            if source.batches != NULL:
                shop.unlimited[shop.unlimited_count], shop.pulls = source, True
                shop.unlimited_count += 1
        if settings.particulars.are_kept:
            self.open_orders(network, settings)
        start_shop(shop, self.sources, self.source_count)

    cdef int open_orders(self, network, settings) except -1:
        cdef Shop* shop = &self.shop
        cdef Py_ssize_t index
        self.keeps_particulars = shop.keeps_particulars = True
        shop.width, shop.joins = max(settings.widths), 1 + max(network.branches.joins.values(), default=0)
        shop.orders.slot_size = whole_lines(sizeof(Progress) + 8 * shop.width + 4 * shop.joins)
        shop.priorities, shop.level_count = doubles(settings.priorities, self.kept), len(settings.priorities)
        shop.outcomes = writable(settings.particulars.outcomes)
        for index in range(shop.type_count):
            kind, own = shop.types + index, settings.particulars.of(index)
            kind.first, kind.operations = shop.operations + <int>own.operations.start, len(own.operations)
            kind.width, kind.traits, kind.has_stock = own.width, own.figures_start, index in network.stocked
        shop.kit_lines = <Line*>zeroed(shop.operation_count, sizeof(Line))
        shop.kit_steps, shop.kit_count = integers(list(network.kits), self.kept), len(network.kits)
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

    cdef int open_resources(self, pools) except -1:
        cdef Shop* shop = &self.shop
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
            resource.meters = self.meters + METERS * (shop.operation_count + resource.turn)
            resources.open_resource(resource, pools[index], self.kept)
            shop.has_strict |= resource.is_strict
        return 0

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.shop.resource_count):
            resources.close_resource(self.shop.resources + index)
        free(self.shop.resources)
        free(self.shop.clock.asking)
        free(self.shop.clock.notes.rows)
        for index in range(self.shop.station_count):
            stations.close_station(&self.shop.stations[index])
        free(self.sources)
        free_lines(self.meters)
        free(self.shop.stations)
        free_lines(self.shop.operations)
        free(self.shop.types)
        free(self.shop.unlimited)
        free(self.shop.kit_lines)
        free(self.shop.spans)
        free(self.shop.waits.slices)
        free(self.shop.clock.choices.entries)
        close_store(&self.shop.orders)
        close_store(&self.shop.jobs)
        event_list.close_events(&self.shop.clock.events)

    cdef int restart(self, Keys keys) except -1 nogil:
        Loop.restart(self, keys)
        memset(self.meters, 0, self.meter_count * sizeof(Meter))
        memset(&self.ahead, 0, sizeof(Lookahead))
        self.read_at = 0
        return start_shop(&self.shop, self.sources, self.source_count)

    cdef int64_t count_arrived(self) noexcept nogil:
        return self.shop.arrived

    cdef void record_orders_in(self, double* outcomes) noexcept nogil:
        self.shop.outcomes = outcomes

    cdef bint is_held_up(self, int stop) noexcept nogil:
        return self.shop.present != 0 and (stop == stops.STALLED or may_be_locked(&self.shop))

    def open_window(self, counts, int32_t window, double ends):
        self.shop.windows, self.shop.window, self.window_ends = <WindowSums*>writable(counts), window, ends

    def follow_orders(self, sums):
        """Run until the books' first orders have ended, each with its row of `sums` for a cohort."""
        self.shop.own_sums, (self.shop.followed, self.shop.sums_size) = writable(sums), sums.shape

    def keep_waits(self, double target, bins):
        waits = &self.shop.waits
        waits.are_kept, waits.target, waits.station_count = True, target, self.shop.station_count
        waits.bins = Bins(bins.shift, bins.first, bins.count)

    def add_wait_slice(self, int64_t first_job, starts, histogram):
        """The caller keeps the arrays alive, here and in `open_wait_windows`."""
        waits = &self.shop.waits
        resize(&waits.slices, waits.slice_count + 1, sizeof(WaitSlice))
        waits.slices[waits.slice_count] = WaitSlice(
            first_job, <Starts*>writable(starts), <WaitBin*>writable(histogram)
        )
        waits.slice_count += 1

    def open_wait_windows(self, starts):
        self.shop.waits.windows = <Starts*>writable(starts)

    def open_visits(self):
        """Those under way, as `wait_sums` in qnet/_engines/service_level.py takes them."""
        import numpy
        visits = numpy.empty((self.shop.jobs.slots + 1, 5))
        cdef double* row = writable(visits)
        cdef Py_ssize_t index, count = 0
        for index in range(self.shop.jobs.slots):
            job = <Job*>slot_at(&self.shop.jobs, index)
            if job.order != NULL and job.stands_for == NULL and job.state >= WAITING:
                row[0], row[1], row[2] = job.order.id, job.operation.route.operation, job.window
                row[3], row[4] = job.arrival, NAN if job.state == WAITING else job.start
                row += 5
                count += 1
        return visits[:count]

    def read_meters(self, into):
        """Add each level's integral since the last reading."""
        self.add_areas(writable(into))

    cdef void aim(self, int64_t last_job) noexcept nogil:
        cdef Py_ssize_t index
        cdef Job* job
        self.shop.last_job = last_job
        self.shop.outstanding = max(last_job + 1 - self.shop.arrived, 0)
        for index in range(self.shop.jobs.slots):
            job = <Job*>slot_at(&self.shop.jobs, index)
            if job.order != NULL and job.stands_for == NULL and job.order.id < last_job:
                self.shop.outstanding += not self.keeps_particulars or job.older == NULL

    def census(self):
        """As qnet/_engines/census.py lists its columns."""
        import numpy
        jobs = numpy.empty((self.shop.jobs.slots + 1, 9))
        cdef double* row = writable(jobs)
        cdef Py_ssize_t index, count = 0
        for index in range(self.shop.jobs.slots):
            job = <Job*>slot_at(&self.shop.jobs, index)
            if job.order == NULL or job.stands_for != NULL:
                continue
            row[0], row[1], row[4], row[5] = job.order.id, <int>job.state, -1, job.since
            row[2] = row[3] = job.operation.route.operation
            row[6], row[7], row[8] = job.awaits - 1, INFINITY, job.sublot
            if job.state >= BLOCKED:
                row[3] = job.operation.route.targets[job.move]
            if (job.state >= BLOCKED or job.state == SERVING) and not station_of(job.operation).shares:
                row[4], server = (<Server*>job.on).number, (<Server*>job.on).host
                if job.state == SERVING and server.repair.claim.after != NULL:
                    row[7] = server.repair.claim.rank.since
            row += 9
            count += 1
        return jobs[:count]

    def holdings(self):
        """For each unit that a job holds: its id and sublot, the pool, and the operation that seized it."""
        cdef Py_ssize_t index, number
        rows = []
        for index in range(self.shop.resource_count):
            for number in range(self.shop.resources[index].size):
                unit = self.shop.resources[index].units + number
                job = <Job*>unit.job
                if job != NULL and job.order != NULL:
                    rows.append((job.order.id, job.sublot, index, unit.seized_at))
        return rows

    def stock(self):
        return [self.shop.types[index].stock for index in range(self.shop.type_count)]

    cdef object facts(self):
        cdef Job* job = self.shop.routed
        return (job.quantity, traits_of(progress_of(job))) if self.keeps_particulars else None

    cdef dict first_attributes(self, Order* order):
        if not self.keeps_particulars:
            return {}
        return self.routers.particulars.attributes((<Progress*>order).job_type, traits_of(<Progress*>order))

    def units(self, Py_ssize_t pool):
        cdef Resource* resource = self.shop.resources + pool
        return resource.on_duty - resource.free_count + resource.away, resource.free_count

    def notes(self):
        import numpy
        rows = numpy.empty((self.shop.clock.notes.size, 5))
        if self.shop.clock.notes.size:
            memcpy(writable(rows), self.shop.clock.notes.rows, rows.nbytes)
        return rows

    cdef Load load_at(self, Py_ssize_t index) noexcept nogil:
        return stations.load_of(self.shop.stations + index)

    cdef double work_at(self, Py_ssize_t index) noexcept nogil:
        return stations.work_of(self.shop.stations + index, self.shop.clock.now)

    cdef void add_areas(self, double* areas) noexcept nogil:
        cdef Clock* clock = &self.shop.clock
        cdef Py_ssize_t index
        for index in range(self.meter_count):
            areas[index] += self.meters[index].area + self.meters[index].level * clock.since_reading
            self.meters[index].area = 0
        self.read_at, clock.since_reading = clock.now, 0

    cdef void use(self, Slice* opening) noexcept nogil:
        cdef Shop* shop = &self.shop
        if shop.finished != NULL:
            self.add_areas(shop.finished + shop.operation_count + shop.type_count)
        shop.cohort, shop.flow_times, shop.finished = opening.cohort, opening.flow_times, opening.period

    cdef int run(self, int64_t budget) except -1 nogil:
        cdef int stop = stops.GOING
        while budget > 0 and stop == stops.GOING:
            stop = self.step()
            budget -= 1
        return stop

    cdef inline void set_clock(self, double now) noexcept nogil:
        self.shop.clock.now, self.shop.clock.since_reading = now, now - self.read_at

    cdef inline int step(self) except -1 nogil:
        cdef Shop* shop = &self.shop
        cdef Clock* clock = &shop.clock
        cdef Handle* timer
        cdef Entry first
        if shop.outstanding == 0:
            return stops.DONE
        while clock.choices.size | clock.asking_count:
            timer = event_list.due_at(&clock.events, clock.now)
            if timer != NULL and timer.kind != kinds.PATIENCE:
                break
            stations.choose(clock, self) if clock.choices.size else give_out(shop)
        if rarely(shop.pulls) and self.pull():
            return shop.stop
        if rarely(clock.events.size == clock.idle_timers) and not clock.choices.size | clock.asking_count:
            if self.until == INFINITY and is_stalled(shop):
                return stops.STALLED
        event_list.take_first(&clock.events, &first)
        timer = <Handle*>first.item
        if rarely(clock.events.far.last >= FEWEST_PLACES - 1) and self.may_look_ahead:
            look_ahead(&self.ahead, shop)
        cdef int stop = self.stop_before(timer, from_bits(first.key))
        if rarely(stop != stops.GOING):
            if timer != NULL:
                event_list.start_timer(&clock.events, timer, from_bits(first.key), first.turn)
            return stop
        # Apart from `fire`, so that the commonest event does not pay for the registers of all the others.
        if (
            timer.kind != kinds.FINISH
            or (<Server*>timer).pool.is_allocated
            or not pass_on(shop, <Server*>timer)
        ):
            self.fire(timer)
        return stops.TRACE_FULL if self.trace.size == self.trace.room and not shop.stop else shop.stop

    cdef int pull(self) except -1 nogil:
        """Once nothing more can start, a station with nothing to do draws a job in. Whether one did."""
        cdef Shop* shop = &self.shop
        cdef Handle* timer = event_list.due_at(&shop.clock.events, shop.clock.now)
        if timer != NULL and timer.kind != kinds.PATIENCE:
            return False
        if not shop.feeds_idle_stations:
            return supply(shop)
        cdef Job* job = first_for_an_idle_station(shop)
        if job != NULL:
            moves.release_from_pool(shop, job)
        return job != NULL

    cdef inline int stop_before(self, Handle* timer, double time) noexcept nogil:
        if rarely(time >= self.window_ends) and self.window_ends <= self.until:
            self.set_clock(self.window_ends)
            return stops.WINDOW_ENDS if self.window_ends < INFINITY else stops.STALLED
        if rarely(time > self.until):
            self.set_clock(self.until)
            return stops.TIME_UP
        self.set_clock(time)
        if timer.kind == kinds.ARRIVAL:
            if rarely(self.shop.arrived == self.next_slice) and not self.turn_slice():
                return stops.SLICE_ENDS
            if self.shop.present >= self.max_wip:
                return stops.CROWDED
        return stops.GOING

    cdef inline int fire(self, Handle* timer) except -1 nogil:
        cdef Shop* shop = &self.shop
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
            self.attend(server, timer)
        return stations.settle(&shop.clock, station)

    cdef int attend(self, Server* server, Handle* timer) except -1 nogil:
        """To a failure, to maintenance that falls due, or to the end of either."""
        cdef Clock* clock = &self.shop.clock
        cdef Outage* outage = &server.repair if timer == &server.repair.timer else &server.maintenance
        cdef Unit* lent = server.jobs.using if server.jobs != NULL and outage == &server.repair else NULL
        if timer.kind == kinds.OUTAGE_ENDS:
            outage.has_begun = False
            while lent != NULL:
                lent.is_lent, lent = False, lent.next
            resources.give_back_all(clock, self.shop.resources, &outage.units)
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
