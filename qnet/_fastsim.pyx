"""The compiled loop for shops that need no queues. It follows the rules that qnet/_simpy/ states.

It takes the GIL only to fetch a block of random numbers from NumPy or to call a Python router.
qnet/_simulation/fast_plain.py owns the arrays that it adds to, and resumes it whenever it stops.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t
from libc.stdlib cimport free

from qnet._fast cimport routing, slices, sprint
from qnet._fast.arrivals cimport Arrival, close_sources, look_ahead, open_sources
from qnet._fast.bookings cimport Bookings, book, open_station, work_per_server
from qnet._fast.calendar cimport Calendar, drop_first, open_calendar, postpone_first, schedule, time_of
from qnet._fast.hints cimport bits_of, rarely
from qnet._fast.jobs cimport Job, free_slot
from qnet._fast.ledger cimport (
    SLOT_BITS,
    SLOT_MASK,
    Shop,
    count_exit,
    count_visit,
    exit_sums,
    new_job,
    turn_of,
)
from qnet._fast.memory cimport integers, writable, zeroed
from qnet._fast.routing cimport Operation, Rule, draw_target, target_of
from qnet._fast.stops cimport CIRCLING, CROWDED, DONE, GOING, SLICE_ENDS, STALLED, TIME_UP, TRACE_FULL
from qnet._fast.stream cimport Stream, close_streams, draw, open_streams
from qnet._fast.sums cimport Bins, PeriodSums, VisitSums


@cython.final
cdef class EventLoop:
    cdef:
        Shop shop
        sprint.Sprint sprint
        slices.Slices ahead
        Bookings* stations
        Stream* streams
        Py_ssize_t station_count, type_count
        object plan, routers
        list kept
        int64_t next_slice, last_job, outstanding, max_wip, most_decisions, decisions_since_exit
        int64_t fewest_in_sprint, next_sprint
        double until

    def __cinit__(self, network, plan, pace):
        cdef Shop* shop = &self.shop
        self.plan, self.routers, self.kept, self.type_count = plan, plan.routers, [], len(network.jobs)
        self.stations = <Bookings*>zeroed(len(network.stations), sizeof(Bookings))
        self.station_count = len(network.stations)
        shop.operations = <Operation*>zeroed(network.operations, sizeof(Operation))
        shop.operation_count = network.operations
        self.streams = open_streams(plan.streams)
        shop.pool.first_free = -1
        shop.bins = Bins(plan.bins.shift, plan.bins.first, plan.bins.count)
        shop.trace, shop.trace_rows, shop.trace_from = writable(plan.trace), len(plan.trace), plan.trace_from
        self.max_wip, self.most_decisions = plan.max_wip, plan.most_decisions
        self.fewest_in_sprint = 1 + shop.operation_count // 64  # each ends with a pass over the operations
        self.next_sprint = INT64_MAX if pace == sprint.STEPS else 0
        sprint.open_sprint(&self.sprint, <sprint.Pace><int>pace)
        open_calendar(&shop.calendar)
        self.lay_out(network, plan)
        shop.arrivals.first_entry = integers(network.first_entry, self.kept)
        shop.arrivals.entry_operation = integers(network.entry_operation, self.kept)
        open_sources(&shop.arrivals, self.streams + 2 * shop.operation_count, len(network.sources))

    cdef int lay_out(self, network, plan) except -1:
        cdef const int64_t* station = integers(network.station, self.kept)
        cdef const int64_t* job = integers(network.job, self.kept)
        cdef const int64_t* first_move = integers(network.first_move, self.kept)
        cdef const int64_t* targets = integers(network.move_target, self.kept)
        cdef const int64_t* rule = integers(plan.rule, self.kept)
        cdef const int64_t* first_choice = integers(plan.first_choice, self.kept)
        cdef Operation* operation
        cdef Py_ssize_t index
        for index, (servers, room) in enumerate(zip(network.servers, network.room)):
            open_station(&self.stations[index], servers, room)
        for index in range(self.shop.operation_count):
            operation = &self.shop.operations[index]
            operation.index, operation.job_type = <int32_t>index, <int32_t>job[index]
            operation.station, operation.service = &self.stations[station[index]], self.streams[index]
            operation.rule, operation.first_choice = <Rule>rule[index], first_choice[index]
            operation.targets = targets + first_move[index]
            operation.moves = <int32_t>(first_move[index + 1] - first_move[index])
            operation.following = target_of(operation, 0)
            if operation.rule == routing.RANDOM:
                operation.routing = &self.streams[self.shop.operation_count + index]
        return 0

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.station_count):
            free(self.stations[index].many_free_at.values)
        for index in range(self.shop.operation_count):
            free(self.shop.operations[index].service.block)
        free(self.stations)
        free(self.shop.operations)
        free(self.shop.calendar.events)
        free(self.shop.pool.jobs)
        close_streams(self.streams)
        close_sources(&self.shop.arrivals)
        sprint.close_sprint(&self.sprint)

    @property
    def now(self):
        return self.shop.now

    @property
    def arrived(self):
        return self.shop.arrived

    @property
    def culprit(self):
        """After CIRCLING: the operation whose router was about to decide."""
        return self.job_at(0).operation.index

    def open_slice(self, cohort, period, flow_times, next_slice):
        """Add to these arrays, which the caller keeps alive, until job `next_slice` is about to arrive."""
        self.use(slices.slice_of(cohort, period, flow_times, next_slice))

    def plan_slices(self, list plans):
        """Each is the arguments of `open_slice`, for the loop to open in its turn."""
        slices.make_ready(&self.ahead, plans)

    def slices_opened(self):
        """The starts of those that it has opened since the last call."""
        return slices.take_starts(&self.ahead)

    def set_goal(self, int64_t last_job, double until):
        """Be DONE when job `last_job` has arrived and all before it have left."""
        cdef Py_ssize_t index
        self.last_job, self.until = last_job, until
        self.outstanding = max(last_job + 1 - self.shop.arrived, 0)
        for index in range(self.shop.calendar.size):
            self.outstanding += <int64_t>(self.shop.calendar.events[index].turn >> SLOT_BITS) < last_job

    def advance(self, int64_t budget):
        """After GOING or TRACE_FULL a sprint may be under way, and only the trace may be read."""
        cdef int stop
        if self.plan.calls_python:  # taking the GIL for each call would cost more than it frees
            return self.run(budget)
        with nogil:
            stop = self.run(budget)
        return stop

    def visits_in_hand(self, so_far):
        """Add, by operation: the visits under way, and their time waiting and in service so far."""
        cdef PeriodSums* sums = <PeriodSums*>writable(so_far)
        cdef Py_ssize_t index
        self.add_time_in_hand(sums, 1)
        for index in range(self.shop.calendar.size):
            sums[self.job_at(index).operation.index].finished += 1

    def take_trace(self):
        """How many rows were written since the last call."""
        rows, self.shop.traced = self.shop.traced, 0
        return rows

    def busy(self, Py_ssize_t station):
        return <int64_t>min(self.stations[station].present, self.stations[station].servers)

    def waiting(self, Py_ssize_t station):
        return <int64_t>max(self.stations[station].present - self.stations[station].servers, 0)

    def free(self, Py_ssize_t station):
        return max(self.stations[station].servers - self.stations[station].present, 0)

    def work(self, Py_ssize_t station):
        return work_per_server(&self.stations[station], self.shop.now)

    cdef inline Job* job_at(self, Py_ssize_t position) noexcept nogil:
        return &self.shop.pool.jobs[self.shop.calendar.events[position].turn & SLOT_MASK]

    cdef void add_time_in_hand(self, PeriodSums* sums, double sign) noexcept nogil:
        cdef Py_ssize_t index
        cdef Job* job
        for index in range(self.shop.calendar.size):
            job = self.job_at(index)
            sums[job.operation.index].waiting += sign * (min(job.start, self.shop.now) - job.arrival)
            sums[job.operation.index].working += sign * max(self.shop.now - job.start, 0.0)

    cdef void use(self, slices.Slice opening) noexcept nogil:
        cdef Shop* shop = &self.shop
        # A visit is added when it ends, so the part that is already past moves to the period that closes.
        self.add_time_in_hand(shop.period, 1)
        shop.previous, shop.cohort, shop.flow_times = shop.cohort, opening.cohort, opening.flow_times
        shop.period, self.next_slice = <PeriodSums*>opening.period, opening.next_slice
        shop.left = <double*>(shop.period + shop.operation_count)
        self.add_time_in_hand(shop.period, -1)

    cdef int run(self, int64_t budget) except -1 nogil:
        cdef Shop* shop = &self.shop
        cdef int stop = GOING
        cdef int64_t events
        while budget > 0 and stop == GOING:
            if self.sprint.is_on or (shop.arrived >= self.next_sprint and self.begin_sprint()):
                events = budget if shop.trace_rows == 1 else min(budget, shop.trace_rows - shop.traced)
                budget -= events - sprint.go_on(shop, &self.sprint, events)
                self.outstanding = self.last_job + 1 - shop.arrived + shop.calendar.size
            else:
                stop = self.step()
                budget -= 1
            if shop.traced == shop.trace_rows:
                return TRACE_FULL
        return stop

    cdef int begin_sprint(self) except -1 nogil:
        """Short of the end of the slice, the goal and the guard on crowding, which `step` looks out for."""
        cdef Shop* shop = &self.shop
        cdef int64_t present = shop.calendar.size
        cdef int64_t left = min(min(self.next_slice, self.last_job) - shop.arrived, self.max_wip - present)
        if left < self.fewest_in_sprint:
            return False
        cdef int64_t jobs = min(max(4096, 8 * present, 64 * self.fewest_in_sprint), 1 << 16)
        if sprint.begin(shop, &self.sprint, left if left < 2 * jobs else jobs, self.until):
            return True
        self.next_sprint = shop.arrived + min(left, jobs)
        return False

    cdef inline int step(self) except -1 nogil:
        cdef Shop* shop = &self.shop
        cdef Arrival* arrival = look_ahead(&shop.arrivals, 1)
        cdef bint is_arrival = bits_of(arrival.time) < shop.calendar.events[0].when
        cdef double time = arrival.time if is_arrival else time_of(shop.calendar.events[0])
        if self.outstanding == 0:
            return DONE
        if time > self.until:
            shop.now = self.until
            return TIME_UP
        if time == INFINITY:
            return STALLED
        shop.now = time
        if is_arrival:
            return self.admit(shop.operations + arrival.operation)
        cdef uint64_t turn = shop.calendar.events[0].turn
        return self.move_on(turn >> SLOT_BITS, turn & SLOT_MASK)

    cdef inline int admit(self, Operation* first) except -1 nogil:
        cdef Shop* shop = &self.shop
        cdef slices.Slice* opening
        if shop.arrived == self.next_slice:
            opening = slices.open_next(&self.ahead, shop.now)
            if opening == NULL:
                return SLICE_ENDS
            self.use(opening[0])
            return GOING
        if shop.calendar.size >= self.max_wip:
            return CROWDED
        cdef int32_t slot = new_job(shop, shop.now)
        cdef double end = self.visit(&shop.pool.jobs[slot], first)
        if end < INFINITY:
            schedule(&shop.calendar, end, turn_of(shop.arrived, slot))
        else:
            self.let_go(shop.arrived, slot)
        self.outstanding -= shop.arrived == self.last_job
        shop.arrived += 1
        shop.arrivals.first += 1
        return GOING

    cdef inline double visit(self, Job* job, Operation* operation) except -1 nogil:
        """Bring a job to an operation now, and return when it will finish there: never, if it is lost."""
        # One that is lost draws too, so that later jobs keep their times whatever the buffer.
        cdef double service = draw(&operation.service), now = self.shop.now
        draw_target(operation, &job.target)
        if operation.station.present >= operation.station.room:
            (<VisitSums*>job.cohort)[operation.index].lost += 1
            return INFINITY
        job.operation, job.arrival, job.start = operation, now, book(operation.station, now, service)
        job.is_present = job.start + service > now
        operation.station.present += job.is_present
        return job.start + service

    cdef void count_out(self, Py_ssize_t position) noexcept nogil:
        """Every job that finishes now leaves its station's count before the first of them moves."""
        cdef Calendar* calendar = &self.shop.calendar
        cdef Job* job = self.job_at(position)
        cdef Py_ssize_t child
        job.operation.station.present -= job.is_present
        job.is_present = False
        for child in range(2 * position + 1, min(2 * position + 3, calendar.size)):
            if rarely(calendar.events[child].when == calendar.events[0].when):
                self.count_out(child)

    cdef inline int move_on(self, int64_t job_id, int32_t slot) except -1 nogil:
        cdef Shop* shop = &self.shop
        cdef Job* job = &shop.pool.jobs[slot]
        cdef double flow_time, end = INFINITY
        if job.is_present:
            self.count_out(0)
        if job.operation.rule > routing.RANDOM:
            if self.is_circling(job):
                return CIRCLING
            job.target = target_of(job.operation, self.decide(job_id, job, job.operation))
        count_visit(shop, job_id, job, shop.now)
        if job.target == NULL:
            flow_time = shop.now - job.entered
            count_exit(shop, job.cohort, job.flow_times, job.operation.job_type, job.waited, flow_time)
        else:
            end = self.visit(job, job.target)
        if end < INFINITY:
            postpone_first(&shop.calendar, end)
        else:
            self.let_go(job_id, slot)
            drop_first(&shop.calendar)
        return GOING

    cdef inline int let_go(self, int64_t job_id, int32_t slot) except -1 nogil:
        self.outstanding -= job_id < self.last_job
        self.decisions_since_exit = 0
        if self.shop.pool.jobs[slot].has_attributes:
            self.forget_attributes(job_id)
        free_slot(&self.shop.pool, slot)
        return 0

    cdef bint is_circling(self, Job* job) noexcept nogil:
        job.decisions += 1
        self.decisions_since_exit += 1
        cdef int64_t wip = self.shop.calendar.size
        return max(job.decisions, self.decisions_since_exit - 10 * wip) > self.most_decisions

    cdef int decide(self, int64_t job_id, Job* job, Operation* operation) except -1 nogil:
        cdef int move
        if operation.rule == routing.SHORTEST_QUEUE:
            move = routing.shortest_queue(operation)
        elif operation.rule == routing.LEAST_WORK:
            move = routing.least_work(operation, self.shop.now)
        elif operation.rule == routing.ROUND_ROBIN:
            move = <int>(operation.decisions % operation.moves)
        else:
            move = self.ask_router(job_id, job)
        operation.decisions += 1
        (<double*>(exit_sums(&self.shop, job.cohort) + self.type_count))[operation.first_choice + move] += 1
        return move

    cdef int ask_router(self, int64_t job_id, Job* job) except -1 with gil:
        # Only a job to which a router has given attributes has anything in Python.
        attributes = self.routers.attributes.pop(job_id) if job.has_attributes else {}
        job.has_attributes = False
        cdef int move = self.routers.decide(self, job.operation.index, job_id, job.entered, attributes)
        if attributes:
            self.routers.attributes[job_id] = attributes
            job.has_attributes = True
        return move

    cdef int forget_attributes(self, int64_t job_id) except -1 with gil:
        del self.routers.attributes[job_id]
        return 0
