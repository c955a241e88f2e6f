"""One queue or one stream: dispersion, bounds, worst cases and extremal laws."""
