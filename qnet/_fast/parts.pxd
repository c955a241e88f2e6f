# The parts of a floor with real queues. Each file that works on them is the twin of one in qnet/_simpy/.

from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.heap cimport Handle, Heap
from qnet._fast.routing cimport Rule
from qnet._fast.bookings cimport Bookings
from qnet._fast.stream cimport Stream
from qnet._fast.sums cimport Bins
from qnet._fast.timers cimport Timers, start_timer, stop_timer


# As in qnet/_simulation/floor_plan.py.
cdef enum Order:
    FIFO, LIFO, LOTTERY, PRIORITY, SPT, EDD, SHARING, RULE

cdef enum Preempt:
    NEVER, RESUME, RESTART, RESAMPLE

cdef enum State:
    OUTSIDE, ENTERING, AT_DOOR, LET_IN, TRAVELLING, WAITING, DISPLACED, SERVING, FINISHED, BLOCKED, FREED
    UNUSED

cdef enum Task:
    EMPTY, SHARED, SETTING_UP, WORKING, HOLDING

# Turns within an instant.
cdef enum Phase:
    SHIFT, FAILURE, FINISH, MOVE, ARRIVAL, CHOICE, PATIENCE
    SHARED_FINISH  # takes the turn of FINISH

# As in qnet/_simulation/tally.py.
cdef enum:
    QUEUED, HELD, BUSY, MOVING, BACKLOG

cdef enum:
    DUTY, SETUP, DOWN, HOLDS, OVERTIME

cdef struct Meter:
    double level
    double area  # less level × the time since it was read

# A ring of waiting jobs, through a link that is no job's.
cdef struct Link:
    Link* before
    Link* after

cdef struct Operation:
    Station* station
    Stream* service
    Stream* routing
    Stream* travel
    Stream* patience
    Stream* resample
    Meter* meters
    Heap* lane
    Link* ring
    uint64_t ring_bit
    const int64_t* targets  # an operation for each move, or -1 to leave
    int32_t index
    int32_t kind
    int32_t family
    int32_t rank
    int32_t moves
    Rule rule
    bint holds_server
    bint has_shortcut
    int64_t first_choice
    int64_t decisions
    double sharers  # under processor sharing: its jobs, and their levels as last metered
    double served
    double lagging

cdef struct Job:
    Link link
    Operation* operation
    Server* server
    Job* next  # in the free list, the backlog, or the line of jobs blocked by one station
    Job* mate  # on its server
    int64_t id
    uint64_t key
    uint64_t number  # in order of arrival at its station
    Handle timer
    Handle ticket
    double came
    double entered
    double due
    double arrival
    double start
    double end
    double service
    double remaining
    double since
    double wait
    double waited
    double* cohort
    double* flow_times
    State state
    int32_t move
    int32_t decisions
    int32_t window
    bint has_place
    bint has_attributes

cdef struct Line:
    Job* first
    Job* last

cdef struct Server:
    Station* station
    Job* jobs
    Meter* meter
    Handle timer
    Handle failure
    double remaining
    double end
    double life
    double fails_at
    Task task
    int32_t number
    int32_t family
    bint on_duty
    bint is_down
    bint is_free
    bint is_ageing

cdef struct Shifts:
    const double* times
    const double* levels
    Py_ssize_t count
    Py_ssize_t next
    double period  # 0 if they do not repeat
    double cycle
    int32_t on_duty
    Handle timer

cdef struct Sharing:
    double progress
    double lag
    double since
    double end
    double speed
    int32_t servers
    Handle timer

cdef struct Station:
    Heap* lanes
    Link* rings  # in place of lanes, where the order is only by priority and arrival
    uint64_t filled_rings
    Server** servers
    Server** free  # the one that fell free last is on top
    Meter* meters
    Line blocked
    double unmade
    double buffer
    double size
    double work  # in the queue; under processor sharing, the sum of the marks
    uint64_t arrivals
    int32_t index
    int32_t lane_count
    int32_t made
    int32_t room
    int32_t free_count
    int32_t waiting
    int32_t held
    int32_t reserved
    int32_t sure_room  # how many may wait or be on their way, whatever its servers do
    int32_t least
    int32_t most
    Order order
    Preempt preempt
    bint has_unmade
    bint blocks
    bint chooses
    bint will_choose
    bint pauses
    bint ages_when_idle
    bint ages_when_busy
    bint sets_up
    bint is_booked
    Stream* uptime
    Stream* repair
    Stream* lottery
    Stream* setup
    const int64_t* setups  # stream numbers, by the family before and after
    int32_t families
    const int64_t* operations
    int32_t operation_count
    Shifts shifts
    Sharing sharing
    Bookings bookings  # if is_booked: gives routers the same `work`, to the bit, as the plain loop does

cdef struct Source:
    Stream* moments
    Stream* mix
    const int64_t* entries
    int32_t entry_count
    int64_t owed  # in a closed shop
    uint64_t turn
    bint is_present
    Handle timer

cdef struct Floor:
    double now
    double age  # now, less the time at which the meters were read
    Timers calendar
    int32_t idle_timers  # of shifts and failures
    Station** choosing
    int32_t choosing_count
    Station* stations
    Operation* operations
    Stream* streams
    Stream** due        # by job type
    Source** replacing  # by job type, in a closed shop
    Py_ssize_t station_count
    Py_ssize_t operation_count
    Py_ssize_t type_count
    Py_ssize_t choice_count

    Job* spare
    Line backlog
    int64_t jobs
    int64_t inside
    double wip_limit
    int64_t initial_jobs
    int64_t last_job
    int64_t outstanding

    double* finished  # by operation, and then the jobs that left by type
    double* windows
    int32_t window
    Bins bins
    double* trace
    Py_ssize_t traced
    int64_t trace_from

    # Guards. One that trips sets `stop`, and the run is given up.
    int stop
    int32_t culprit
    int64_t most_decisions
    int64_t decisions_since_exit
    int64_t most_replacements
    int64_t replacements
    double replaced_at

    PyObject* owner
    int (*ask_router)(PyObject*, Job*) except -1 nogil
    Job* (*ask_rule)(PyObject*, Station*) except NULL nogil
    int (*forget)(PyObject*, Job*) except -1 nogil


cdef inline void change(Floor* floor, Meter* meter, double by) noexcept nogil:
    meter.level += by
    meter.area -= by * floor.age


cdef inline int set_timer(Floor* floor, Handle* timer, double time, Phase phase, uint64_t id) except -1 nogil:
    timer.kind = phase
    return start_timer(&floor.calendar, timer, time, (<uint64_t>phase << 56) + id)


cdef inline void cancel(Floor* floor, Handle* timer) noexcept nogil:
    stop_timer(&floor.calendar, timer)


cdef inline void line_up(Line* line, Job* job) noexcept nogil:
    job.next = NULL
    if line.first == NULL:
        line.first = job
    else:
        line.last.next = job
    line.last = job


cdef inline Job* next_in(Line* line) noexcept nogil:
    cdef Job* job = line.first
    line.first = job.next
    return job
