# Facility-wide trees in DAMRAE's manner: gates out of service, the pool at an earthquake, season and intervention.
# The dam and its figures are invented.
format: 1
name: Gated embankment dam

consequence_types: {life_loss: lives}

analysis:
  realizations: 200
  seed: 1

functions:
  spillway:
    type: fault_tree_response
    events:
    - {name: Power fails, p: {dist: pert, min: 0.002, mode: 0.01, max: 0.03}}
    - {name: Hoist 1 fails, p: {dist: pert, min: 0.01, mode: 0.03, max: 0.08}}
    - {name: Hoist 2 fails, ref: Hoist 1 fails}
    gates:
    - {name: Gate 1 stays shut, kind: or, inputs: [Power fails, Hoist 1 fails]}
    - {name: Gate 2 stays shut, kind: or, inputs: [Power fails, Hoist 2 fails]}
    - {name: Any gate stays shut, kind: or, inputs: [Gate 1 stays shut, Gate 2 stays shut]}
  people in the breach flood:
    type: tabular_transform
    x: [580, 620, 650]
    y: [0, 900, 2400]

components:
- name: Flood
  type: influence_diagram
  dam: Dam
  loading: flood
  nodes:
  - name: inflow
    type: exceedance
    aep: [1, 0.1, 0.01, 1e-4, 1e-6, 1e-8]
    values: [0, 400, 900, 2100, 3600, 5400]
    intervals: auto
  - {name: shut, type: discrete, fault_tree: spillway, values: [0, 1, 2]}
  - name: pool
    type: value
    value:
      type: surface
      of: [shut, inflow]
      x: [0, 1, 2]
      y: [0, 900, 2100, 5400]
      z: [[610, 620, 630, 645], [610, 624, 636, 650], [610, 630, 642, 654]]
  - {name: season, type: discrete, p: [0.7, 0.3], values: [winter, summer]}
  - name: daylight
    type: probability
    p: {type: cases, of: season, cases: {winter: 0.35, summer: 0.65}}
  - name: erosion_starts
    type: value
    value:
      type: curve
      of: pool
      x: [610, 625, 640, 655]
      y: {dist: pert, min: [1e-7, 1e-5, 1e-3, 0.01], mode: [1e-6, 1e-4, 0.01, 0.1], max: [1e-5, 1e-3, 0.05, 0.3]}
      y_scale: log
  - name: intervenes
    type: probability
    p: 0.6 if pool < 630 else 0.1
  - name: failure
    type: failure_modes
    freeze_probabilities: true
    freeze_values: true
    modes:
    - name: Overtopping
      p: {type: curve, of: pool - 640, x: [0, 1, 4], y: [0, 0.2, 1]}
    - name: Internal erosion
      p: erosion_starts * (1 - intervenes)
  - name: warned            # it reads the mode, so it comes after a failure
    type: probability
    p: {type: cases, of: failure, cases: {Overtopping: 0.9, Internal erosion: 0.3 + 0.3 * daylight}}
  - {name: residents, type: value, value: {type: apply, function: people in the breach flood, of: pool}}
  - {name: fatality_rate, type: value, value: {low: 0.01, best: 0.04, high: 0.12}}
  consequences: (residents + 300 * (season == "summer")) * fatality_rate * (0.1 if warned else 1)
  non_failure:
    consequences: {type: curve, of: inflow, x: [1500, 5400], y: [0, 1]}

- name: Earthquake
  type: influence_diagram
  dam: Dam
  loading: earthquake
  load: pga
  nodes:
  - name: pga
    type: exceedance
    hazard: {type: tabular_hazard, x: [0.02, 0.1, 0.3, 0.6, 2], aep: [0.1, 5e-3, 4e-4, 5e-5, 2e-7], x_scale: log}
    intervals: auto
  - name: pool              # the share of the time that each level is exceeded
    type: exceedance
    aep: [1, 0.8, 0.3, 0.02, 0]
    values: [585, 598, 608, 612, 614]
    p_scale: linear
    intervals: auto
  - name: failure
    type: failure_modes
    modes:
    - name: Liquefaction
      p:
        type: surface
        of: [pga, pool]
        x: [0.2, 0.6, 1.2, 2]
        y: [585, 614]
        z:
        - [0, 0]
        - {dist: uniform, min: [0, 0.02], max: [0.01, 0.1]}
        - {dist: uniform, min: [0.02, 0.3], max: [0.1, 0.7]}
        - {dist: uniform, min: [0.1, 0.7], max: [0.3, 1]}
  - {name: exposure, type: discrete, p: [0.55, 0.45], values: {time: [day, night], present: [0.6, 1]}}
  - {name: residents, type: value, value: {type: apply, function: people in the breach flood, of: pool}}
  consequences: 0.08 * present * residents

alternatives:
- name: Sirens
  components:
  - name: Flood
    type: influence_diagram
    nodes: [{name: warned, type: probability, p: 0.95}]
