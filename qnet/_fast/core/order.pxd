# What a customer asked for. A job does the work, and points to its order.

from libc.stdint cimport int32_t, int64_t


cdef struct Order:
    int64_t id           # in order of arrival
    double came          # when it arrived, perhaps to the backlog
    double entered       # when it was let into the shop
    double due           # infinite if it has no due date
    double* cohort       # the sums for its slice of the run
    double* flow_times   # the histogram that it will join
    int32_t decisions    # made for it by routers
    bint has_attributes  # in `Loop.attributes`
