"""Shop files: YAML, JSON and GraphML."""
