"""A shop with failures, priorities, buffers and the like, solved by a method that knows none of them."""
