# One crew repairs and maintains the whole line, so a broken machine may wait its turn. Try a second crew.
format: 1
name: A line with one repair crew
time_unit: hours
resources:
  crew: {units: 1}
stations:
  press:
    failures: {uptime: {dist: exponential, mean: 12}, repair: {dist: lognormal, mean: 3, sd: 2}}
    maintenance: [{every: 80, takes: 4, clock: busy}]
    needs: {repair: crew, maintenance: crew}
  weld:
    servers: 2
    failures: {uptime: {dist: exponential, mean: 12}, repair: {dist: lognormal, mean: 2, sd: 1}}
    needs: {repair: crew}
  paint:
    failures: {uptime: {dist: exponential, mean: 16}, repair: {dist: lognormal, mean: 4, sd: 3}}
    needs: {repair: crew}
jobs:
  frame:
    route:
      - {station: press, service: 30 min}
      - {station: weld, service: {dist: gamma, mean: 1, scv: 0.25}}
      - {station: paint, service: 30 min}
arrivals:
  orders:
    interarrival: {dist: exponential, mean: 1}
    job: frame
