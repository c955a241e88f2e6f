# A part keeps its pallet from clamping to washing, and either mill can cut it. Try a fourth pallet.
format: 1
name: A flexible cell with pallets
time_unit: minutes
resources:
  pallet: {units: 3}
stations:
  clamp: {}
  new_mill: {setup: 3}
  old_mill: {setup: 6}
  wash: {}
jobs:
  housing:
    family: iron
    route:
      - {station: clamp, service: {dist: gamma, mean: 8, scv: 0.25}, seize: pallet}
      - {step: mill, any_of: [{station: new_mill, service: 16}, {station: old_mill, service: 24}]}
      - {station: wash, service: 9, release: pallet}
  flange:
    family: iron
    route:
      - {station: clamp, service: {dist: gamma, mean: 6, scv: 0.25}, seize: pallet}
      - {step: mill, any_of: [{station: new_mill, service: 10}, {station: old_mill, service: 15}]}
      - {station: wash, service: 9, release: pallet}
  cover:
    family: aluminium
    route:
      - {station: clamp, service: {dist: gamma, mean: 6, scv: 0.25}, seize: pallet}
      - {step: mill, any_of: [{station: new_mill, service: 12}, {station: old_mill, service: 18}]}
      - {station: wash, service: 9, release: pallet}
arrivals:
  orders:
    interarrival: {dist: exponential, mean: 14}
    job: {housing: 0.4, flange: 0.3, cover: 0.3}
