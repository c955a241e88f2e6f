"""The compiled loop for shops that need real queues. It follows the rules that qnet/_simpy/ states.

qnet/_simulation/fast_floor.py owns the arrays that it adds to, and resumes it whenever it stops.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from qnet._fast cimport moves, parts, slices, stops, views
from qnet._fast.hints cimport from_bits, rarely
from qnet._fast.dispatch cimport can_go_on, choose, settle
from qnet._fast.heap cimport Entry, Handle
from qnet._fast.layout cimport free_station, lay_out_operations, lay_out_station, stream_at
from qnet._fast.memory cimport integers, resize, writable, zeroed
from qnet._fast.parts cimport Floor, Job, Meter, Operation, Server, Source, Station, set_timer
from qnet._fast.servers cimport change_shift, fail_or_mend, free_servers
from qnet._fast.sharing cimport end_sharing
from qnet._fast.shortcut cimport pass_on
from qnet._fast.stream cimport Stream, close_streams, draw, open_streams
from qnet._fast.sums cimport Bins
from qnet._fast.timers cimport add_places, close_timers, due_at, start_timer, take_first


cdef enum:
    CHUNK = 256  # jobs, which never move in memory


@cython.final
cdef class FloorLoop:
    cdef:
        Floor floor
        slices.Slices ahead
        Source* sources
        Meter* meters
        Job** chunks
        Py_ssize_t chunk_count, meter_count, trace_rows
        object plan, routers
        list kept
        double* cohort
        double* flow_times
        int64_t next_slice, max_wip
        double until, window_ends, read_at

    cdef readonly int64_t arrived

    def __cinit__(self, network, plan):
        cdef Floor* floor = &self.floor
        cdef Py_ssize_t index
        self.plan, self.routers, self.kept = plan, plan.routers, []
        floor.operation_count, floor.type_count = network.operations, len(network.jobs)
        floor.stations = <Station*>zeroed(len(network.stations), sizeof(Station))
        floor.station_count, floor.choice_count = len(network.stations), len(network.decided_moves)
        floor.operations = <Operation*>zeroed(floor.operation_count, sizeof(Operation))
        floor.choosing = <Station**>zeroed(floor.station_count, sizeof(Station*))
        floor.due = <Stream**>zeroed(floor.type_count, sizeof(Stream*))
        floor.replacing = <Source**>zeroed(floor.type_count, sizeof(Source*))
        floor.streams = open_streams(plan.streams)
        self.meter_count = 5 * (floor.operation_count + floor.station_count)
        self.meters = <Meter*>zeroed(self.meter_count, sizeof(Meter))
        self.sources = <Source*>zeroed(len(network.sources), sizeof(Source))
        floor.wip_limit, floor.initial_jobs = network.wip_limit, plan.floor.initial_jobs
        floor.bins = Bins(plan.bins.shift, plan.bins.first, plan.bins.count)
        floor.trace, self.trace_rows = writable(plan.trace), len(plan.trace)
        floor.trace_from = plan.trace_from
        floor.most_decisions, floor.most_replacements = plan.most_decisions, plan.most_replacements
        floor.owner, floor.ask_router, floor.ask_rule = <PyObject*>self, ask_router, ask_rule
        floor.forget, floor.replaced_at = forget, -1
        add_places(&floor.calendar)
        self.max_wip, self.window_ends = plan.max_wip, INFINITY
        for index in range(floor.station_count):
            station = plan.floor.stations[index]
            meters = self.meters + 5 * (floor.operation_count + index)
            lay_out_station(floor, &floor.stations[index], station, meters, self.kept)
            floor.stations[index].is_booked = station.is_predictable and plan.is_watched
        lay_out_operations(floor, network, plan, self.meters, self.kept)
        for index in range(floor.type_count):
            floor.due[index] = stream_at(floor, plan.floor.due[index])
        for index in range(len(network.sources)):
            self.open_source(network, index)

    cdef int open_source(self, network, Py_ssize_t index) except -1:
        cdef Source* source = &self.sources[index]
        cdef Py_ssize_t count = len(network.sources)
        entries = network.entry_operation[network.entries(index)]
        source.entries, source.entry_count = integers(entries, self.kept), len(entries)
        source.moments = &self.floor.streams[2 * self.floor.operation_count + index]
        source.mix = source.moments + count
        source.is_present, source.owed = self.plan.floor.present[index], self.plan.floor.population[index]
        source.turn = index + (0 if source.is_present else count)
        source.timer.owner = source
        if source.owed:
            source.moments = NULL
            self.floor.replacing[self.floor.operations[source.entries[0]].kind] = source
        return self.expect(source)

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.floor.station_count):
            free_station(&self.floor.stations[index])
        for index in range(self.chunk_count):
            free(self.chunks[index])
        free(self.chunks)
        free(self.sources)
        free(self.meters)
        free(self.floor.stations)
        free(self.floor.operations)
        free(self.floor.choosing)
        free(self.floor.due)
        free(self.floor.replacing)
        close_streams(self.floor.streams)
        close_timers(&self.floor.calendar)

    @property
    def now(self):
        return self.floor.now

    @property
    def culprit(self):
        """The operation at which a guard tripped."""
        return self.floor.culprit

    def take_trace(self):
        """How many rows were written since the last call."""
        rows, self.floor.traced = self.floor.traced, 0
        return rows

    def open_slice(self, cohort, period, flow_times, next_slice):
        """Add to these arrays, which the caller keeps alive, until job `next_slice` is about to arrive."""
        self.use(slices.slice_of(cohort, period, flow_times, next_slice))

    def plan_slices(self, list plans):
        """Each is the arguments of `open_slice`, for the loop to open in its turn."""
        slices.make_ready(&self.ahead, plans)

    def slices_opened(self):
        """The starts of those that it has opened since the last call."""
        return slices.take_starts(&self.ahead)

    def open_window(self, counts, int32_t window, double ends):
        self.floor.windows, self.floor.window, self.window_ends = writable(counts), window, ends

    def read_meters(self, into):
        """Add each level's integral since the last reading."""
        self.add_areas(writable(into))

    def set_goal(self, int64_t last_job, double until):
        """Be DONE when job `last_job` has arrived and all before it have left."""
        cdef Py_ssize_t index
        cdef Job* job
        self.floor.last_job, self.until = last_job, until
        self.floor.outstanding = max(last_job + 1 - self.arrived, 0)
        for index in range(self.chunk_count * CHUNK):
            job = self.slot(index)
            self.floor.outstanding += job.state != parts.UNUSED and job.id < last_job

    def census(self):
        """As qnet/_simulation/standstill.py reads it."""
        import numpy
        jobs = numpy.empty((self.floor.jobs, 6))
        cdef double* row = writable(jobs)
        cdef Py_ssize_t index
        cdef Job* job
        for index in range(self.chunk_count * CHUNK):
            job = self.slot(index)
            if job.state == parts.UNUSED:
                continue
            row[0], row[1], row[4], row[5] = job.id, <int>job.state, -1, job.since
            row[2] = row[3] = job.operation.index
            if job.state >= parts.BLOCKED:
                row[3] = job.operation.targets[job.move]
                if job.operation.station.order != parts.SHARING:
                    row[4] = job.server.number
            row += 6
        return jobs

    def busy(self, Py_ssize_t station):
        return views.busy_at(&self.floor.stations[station])

    def waiting(self, Py_ssize_t station):
        return views.waiting_at(&self.floor.stations[station])

    def free(self, Py_ssize_t station):
        return free_servers(&self.floor.stations[station])

    def work(self, Py_ssize_t station):
        return views.work_at(&self.floor, &self.floor.stations[station])

    def advance(self, int64_t budget):
        cdef int stop
        if self.plan.calls_python:  # taking the GIL for each call would cost more than it frees
            return self.run(budget)
        with nogil:
            stop = self.run(budget)
        return stop

    cdef int run(self, int64_t budget) except -1 nogil:
        cdef int stop = stops.GOING
        while budget > 0 and stop == stops.GOING:
            stop = self.step()
            budget -= 1
        return stop

    cdef void add_areas(self, double* areas) noexcept nogil:
        cdef double elapsed = self.floor.now - self.read_at
        cdef Py_ssize_t index
        for index in range(self.meter_count):
            areas[index] += self.meters[index].area + self.meters[index].level * elapsed
            self.meters[index].area = 0
        self.read_at, self.floor.age = self.floor.now, 0

    cdef void use(self, slices.Slice opening) noexcept nogil:
        self.cohort, self.flow_times = opening.cohort, opening.flow_times
        self.floor.finished, self.next_slice = opening.period, opening.next_slice

    cdef bint turn_slice(self) noexcept nogil:
        cdef slices.Slice* opening = slices.open_next(&self.ahead, self.floor.now)
        if opening != NULL:
            self.add_areas(self.floor.finished + self.floor.operation_count + self.floor.type_count)
            self.use(opening[0])
        return opening != NULL

    cdef inline Job* slot(self, Py_ssize_t index) noexcept nogil:
        return &self.chunks[index // CHUNK][index % CHUNK]

    cdef inline void set_clock(self, double now) noexcept nogil:
        self.floor.now, self.floor.age = now, now - self.read_at

    cdef bint is_stalled(self) noexcept nogil:
        cdef Py_ssize_t index
        for index in range(self.floor.station_count):
            if can_go_on(&self.floor.stations[index]):
                return False
        return True

    cdef inline int step(self) except -1 nogil:
        cdef Floor* floor = &self.floor
        cdef Handle* timer
        cdef Entry first
        if floor.outstanding == 0:
            return stops.DONE
        while floor.choosing_count:
            timer = due_at(&floor.calendar, floor.now)
            if timer != NULL and timer.kind != parts.PATIENCE:
                break
            choose(floor)
        if rarely(floor.calendar.size == floor.idle_timers) and not floor.choosing_count:
            if self.until == INFINITY and self.is_stalled():
                return stops.STALLED
        take_first(&floor.calendar, &first)
        cdef int stop = self.stop_before(first.handle, from_bits(first.key))
        if rarely(stop != stops.GOING):
            if first.handle != NULL:
                start_timer(&floor.calendar, first.handle, from_bits(first.key), first.turn)
            return stop
        self.fire(first.handle)
        return stops.TRACE_FULL if floor.traced == self.trace_rows and not floor.stop else floor.stop

    cdef inline int stop_before(self, Handle* timer, double time) noexcept nogil:
        if rarely(time >= self.window_ends) and self.window_ends <= self.until:
            self.set_clock(self.window_ends)
            return stops.WINDOW_ENDS if self.window_ends < INFINITY else stops.STALLED
        if rarely(time > self.until):
            self.set_clock(self.until)
            return stops.TIME_UP
        self.set_clock(time)
        if timer.kind == parts.ARRIVAL:
            if rarely(self.arrived == self.next_slice) and not self.turn_slice():
                return stops.SLICE_ENDS
            if self.floor.jobs >= self.max_wip:
                return stops.CROWDED
        return stops.GOING

    cdef inline int fire(self, Handle* timer) except -1 nogil:
        cdef Floor* floor = &self.floor
        cdef Station* station = <Station*>timer.owner
        cdef Job* job
        if timer.kind == parts.FINISH:
            return 0 if pass_on(floor, <Server*>timer.owner) else moves.end_task(floor, <Server*>timer.owner)
        if timer.kind == parts.ARRIVAL:
            return self.admit(<Source*>timer.owner)
        if timer.kind == parts.MOVE:
            return moves.move(floor, <Job*>timer.owner)
        if timer.kind == parts.PATIENCE:
            return moves.give_up(floor, <Job*>timer.owner)
        if timer.kind == parts.SHARED_FINISH:
            job = end_sharing(floor, station)
            job.mate = NULL
            settle(floor, station)
            return moves.finish(floor, station, job)
        if timer.kind == parts.SHIFT:
            floor.idle_timers -= 1
            change_shift(floor, station)
        else:
            station = (<Server*>timer.owner).station
            fail_or_mend(floor, <Server*>timer.owner)
        return settle(floor, station)

    cdef inline int expect(self, Source* source) except -1 nogil:
        cdef double moment = self.floor.now if source.owed else INFINITY
        if source.moments != NULL:
            moment = draw(source.moments)
        if moment < INFINITY:
            set_timer(&self.floor, &source.timer, moment, parts.ARRIVAL, source.turn)
        return 0

    cdef int add_chunk(self) except -1 nogil:
        cdef Job* job
        cdef int index
        resize(&self.chunks, self.chunk_count + 1, sizeof(Job*))
        self.chunks[self.chunk_count] = <Job*>zeroed(CHUNK, sizeof(Job))
        for index in range(<int>CHUNK):
            job = &self.chunks[self.chunk_count][index]
            job.timer.owner = job
            job.ticket.owner = job
            job.state, job.next = parts.UNUSED, self.floor.spare
            self.floor.spare = job
        self.chunk_count += 1
        return 0

    cdef inline int admit(self, Source* source) except -1 nogil:
        cdef Floor* floor = &self.floor
        cdef Py_ssize_t entry = <Py_ssize_t>draw(source.mix) if source.entry_count > 1 else 0
        if floor.spare == NULL:
            self.add_chunk()
        cdef Job* job = floor.spare
        floor.spare = job.next
        job.id, job.state = self.arrived, parts.ENTERING
        job.operation = &floor.operations[source.entries[entry]]
        job.came = job.entered = floor.now
        job.waited, job.decisions, job.has_attributes = 0, 0, False
        job.cohort, job.flow_times = self.cohort, self.flow_times
        cdef Stream* due = floor.due[job.operation.kind]
        job.due = INFINITY if due == NULL else floor.now + draw(due)
        floor.outstanding -= self.arrived == floor.last_job
        floor.jobs += 1
        self.arrived += 1
        source.owed -= source.moments == NULL
        self.expect(source)
        if not source.is_present:
            return moves.come_from_outside(floor, job)
        floor.inside += 1
        return moves.enter(floor, job)


# Only a job to which the modeler's code has given attributes has anything in Python.

cdef dict take_attributes(FloorLoop loop, Job* job):
    cdef bint has_some = job.has_attributes
    job.has_attributes = False
    return loop.routers.attributes.pop(job.id) if has_some else {}


cdef int keep_attributes(FloorLoop loop, Job* job, dict attributes) except -1:
    if attributes:
        loop.routers.attributes[job.id] = attributes
        job.has_attributes = True
    return 0


cdef int forget(PyObject* owner, Job* job) except -1 with gil:
    take_attributes(<FloorLoop>owner, job)
    return 0


cdef int ask_router(PyObject* owner, Job* job) except -1 with gil:
    cdef FloorLoop loop = <FloorLoop>owner
    attributes = take_attributes(loop, job)
    move = loop.routers.decide(loop, job.operation.index, job.id, job.entered, attributes)
    keep_attributes(loop, job, attributes)
    return move


cdef Job* ask_rule(PyObject* owner, Station* station) except NULL with gil:
    cdef FloorLoop loop = <FloorLoop>owner
    cdef Job* job
    cdef int lane, position
    queue, rows = [], []
    for lane in range(station.lane_count):
        if station.lanes[lane].size >= station.least:
            for position in range(1, station.lanes[lane].size + 1):
                job = <Job*>station.lanes[lane].entries[position].handle.owner
                queue.append((job.number, <size_t>job))
    queue.sort()
    for _, address in queue:
        job = <Job*><size_t>address
        attributes = take_attributes(loop, job)
        rows.append((job.id, job.operation.index, job.entered, job.arrival, job.service, job.due, attributes))
    families = [station.free[position].family for position in range(station.free_count)]
    chosen = loop.routers.dispatch(loop, station.index, rows, families)
    for (_, address), row in zip(queue, rows):
        keep_attributes(loop, <Job*><size_t>address, row[6])
    return <Job*><size_t>queue[chosen][1]
