format: 1
name: Format 1
time_unit: hours
stations:
  gate: {servers: 1}
  '7': {servers: 2, node: 7}
  mill:
    servers: 1
    attributes:
      pos: [1, 2]
  cool: {servers: .inf}
jobs:
  A:
    route:
      - station: gate
        service: {dist: deterministic, value: 0.1}
        next:
          policy: round_robin
          among:
            - '7'
            - finish
      - station: '7'
        service: {dist: scipy, name: gamma, a: 2.0, scale: 0.5}
        next: cool
      - step: finish
        station: mill
        service:
          dist: discrete
          values: [0, 1]
          probabilities: [0.5, 0.5]
      - station: cool
        service: {dist: lognormal, mean: 2, sd: 1}
        next: {gate: 0.2, exit: 0.8}
  B:
    route:
      - station: gate
        service: {dist: deterministic, value: 0.1}
      - step: finish
        station: mill
        service: {dist: uniform, low: 0, high: 1}
      - station: cool
        service: {dist: deterministic, value: 1.0}
arrivals:
  orders:
    interarrival: {dist: exponential, rate: 1}
    job: A
  spares:
    interarrival: {dist: deterministic, value: 4.0}
    job: B
    at: finish
