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
from qnet._fast.core.memory cimport free_lines, resize, whole_lines, writable, zeroed, zeroed_lines
from qnet._fast.core.order cimport Order
from qnet._fast.core.store cimport slot_at
from qnet._fast.core.stream cimport Keys, stream_at
from qnet._fast.core.sums cimport Bins, WindowSums
from qnet._fast.general cimport clock as kinds, event_list, station as stations
from qnet._fast.general.allocation cimport give_out
from qnet._fast.general.clock cimport METERS, Clock, Meter, set_clock
from qnet._fast.general.events cimport fire, pull
from qnet._fast.general.job cimport BLOCKED, SERVING, WAITING, Job, progress_of
from qnet._fast.general.lookahead cimport FEWEST_PLACES, Lookahead, look_ahead
from qnet._fast.general.opening cimport close_shop, open_orders, open_resources
from qnet._fast.general.operation cimport Operation, open_operation
from qnet._fast.general.order cimport Progress, traits_of
from qnet._fast.general.resource cimport Resource
from qnet._fast.general.server cimport Server
from qnet._fast.general.service_level cimport Starts, WaitBin, WaitSlice
from qnet._fast.general.shop cimport JobType, Shop, station_of
from qnet._fast.general.shortcut cimport pass_on
from qnet._fast.general.source cimport Source, open_source
from qnet._fast.general.standstill cimport is_stalled, may_be_locked
from qnet._fast.general.start cimport start_shop
from qnet._fast.general.station cimport Station
from qnet._fast.general.stretch cimport run_stretch
from qnet._fast.general.stretch_ends cimport try_stretch
from qnet._fast.general.stretch_moves cimport Stretch


@cython.final
cdef class GeneralLoop(Loop):
    cdef:
        Shop shop
        Source* sources
        Lookahead ahead
        bint may_look_ahead
        Stretch stretch
        Meter* meters  # those of each operation, then each station, and then each resource
        Py_ssize_t meter_count, source_count
        double window_ends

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
        open_resources(shop, network.pools, self.meters, self.kept)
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
        if settings.has_stretches:
            self.stretch.run = run_stretch
        if settings.particulars.are_kept:
            self.keeps_particulars = True
            open_orders(shop, network, settings, self.kept)
        start_shop(shop, self.sources, self.source_count)

    def __dealloc__(self):
        close_shop(&self.shop)
        free(self.sources)
        free_lines(self.meters)

    cdef int restart(self, Keys keys) except -1 nogil:
        Loop.restart(self, keys)
        memset(self.meters, 0, self.meter_count * sizeof(Meter))
        memset(&self.ahead, 0, sizeof(Lookahead))
        self.stretch.pause = self.stretch.next_pause = 0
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
        clock.read_at, clock.since_reading = clock.now, 0

    cdef void use(self, Slice* opening) noexcept nogil:
        cdef Shop* shop = &self.shop
        if shop.finished != NULL:
            self.add_areas(shop.finished + shop.operation_count + shop.type_count)
        shop.cohort, shop.flow_times, shop.finished = opening.cohort, opening.flow_times, opening.period

    cdef int run(self, int64_t budget) except -1 nogil:
        cdef int stop = stops.GOING
        cdef int64_t events
        while budget > 0 and stop == stops.GOING:
            events = budget
            if self.stretch.run != NULL and self.shop.windows == NULL:
                if not self.stretch.pause:
                    self.stretch.until, self.stretch.next_slice = self.until, self.next_slice
                    budget -= try_stretch(&self.shop, &self.stretch, budget - 1)
                events = min(budget, self.stretch.pause)
                self.stretch.pause -= events
            budget -= events
            while events and stop == stops.GOING:
                stop = self.step()
                events -= 1
        return stop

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
        if rarely(shop.pulls) and pull(shop):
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
            fire(shop, timer)
        return stops.TRACE_FULL if self.trace.size == self.trace.room and not shop.stop else shop.stop

    cdef inline int stop_before(self, Handle* timer, double time) noexcept nogil:
        if rarely(time >= self.window_ends) and self.window_ends <= self.until:
            set_clock(&self.shop.clock, self.window_ends)
            return stops.WINDOW_ENDS if self.window_ends < INFINITY else stops.STALLED
        if rarely(time > self.until):
            set_clock(&self.shop.clock, self.until)
            return stops.TIME_UP
        set_clock(&self.shop.clock, time)
        if timer.kind == kinds.ARRIVAL:
            if rarely(self.shop.arrived == self.next_slice) and not self.turn_slice():
                return stops.SLICE_ENDS
            if self.shop.present >= self.max_wip:
                return stops.CROWDED
        return stops.GOING
