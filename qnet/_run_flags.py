"""The keywords of `simulate` that are also flags: for the commands, and for the report that quotes one."""

RUN_FLAGS = (
    "jobs",
    "until",
    "precision",
    "warmup",
    "seed",
    "engine",
    "replications",
    "workers",
    "max_wip",
    "window",
    "period",
)
