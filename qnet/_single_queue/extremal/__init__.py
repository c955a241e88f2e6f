"""The worst and best GI/GI/1 queues for given moments (Chen and Whitt 2021)."""
