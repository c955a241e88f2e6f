# Two operators load and unload six machines, which cut unattended. Try a third operator, or a fifth lathe.
format: 1
name: Six machines, two operators
time_unit: minutes
start: "2026-03-02"
calendars:
  two_shifts: {week: ["Mon-Fri 06:00-22:00"]}
resources:
  operator: {units: 2, calendar: two_shifts}
stations:
  lathe: {servers: 4, calendar: two_shifts, needs: {load: operator, unload: operator}}
  mill: {servers: 2, calendar: two_shifts, needs: {load: operator, unload: operator}}
jobs:
  shaft:
    route:
      - {station: lathe, load: {dist: gamma, mean: 6, scv: 0.5}, service: 14, unload: 4}
      - {station: mill, load: {dist: gamma, mean: 4, scv: 0.5}, service: 5, unload: 2}
arrivals:
  orders:
    interarrival: {dist: exponential, mean: 10}
    job: shaft
    calendar: two_shifts
