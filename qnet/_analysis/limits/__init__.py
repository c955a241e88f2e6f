"""What `best` adds to a steady shop with unlimited room: blocking, hours, a wip_limit, and rules."""
