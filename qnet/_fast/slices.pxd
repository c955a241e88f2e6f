# The next slices of a run, made ready by qnet/_simulation/fast.py. A loop that went back to Python for each
# would wait for the GIL each time, and threads would gain little.

from libc.stdint cimport int64_t

from qnet._fast.memory cimport writable


cdef enum:
    MOST_AHEAD = 64

cdef struct Slice:
    double* cohort
    double* period
    double* flow_times
    int64_t next_slice  # the first job after it
    double start

cdef struct Slices:
    Slice ahead[MOST_AHEAD]
    int count
    int opened
    int reported


cdef inline Slice slice_of(cohort, period, flow_times, int64_t next_slice) except *:
    """The caller keeps the arrays alive."""
    return Slice(writable(cohort), writable(period), writable(flow_times), next_slice, 0)


cdef inline int make_ready(Slices* slices, list plans) except -1:
    if len(plans) > <int>MOST_AHEAD:
        raise ValueError("too many slices")
    slices.count = slices.opened = slices.reported = 0
    for cohort, period, flow_times, next_slice in plans:
        slices.ahead[slices.count] = slice_of(cohort, period, flow_times, next_slice)
        slices.count += 1
    return 0


cdef inline Slice* open_next(Slices* slices, double now) noexcept nogil:
    if slices.opened == slices.count:
        return NULL
    slices.opened += 1
    slices.ahead[slices.opened - 1].start = now
    return &slices.ahead[slices.opened - 1]


cdef inline list take_starts(Slices* slices):
    starts = [slices.ahead[index].start for index in range(slices.reported, slices.opened)]
    slices.reported = slices.opened
    return starts
