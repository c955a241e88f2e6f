"""From observed times to distributions, and from events to a shop."""
