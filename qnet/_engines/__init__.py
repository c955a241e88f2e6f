"""A Network and a seed go in, and a tally comes out. What both engines share lies here, beside them."""
