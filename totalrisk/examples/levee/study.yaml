# A levee on a gauged river: annual probability of inundation, and assurance for the 1% flood.
# The levee and its figures are invented.
format: 1
name: River levee

consequence_types: {damage: USD}

analysis:
  realizations: 10000
  seed: 1

functions:
  rating:
    type: tabular_transform
    input: {variable: flow, unit: cfs}
    output: {variable: stage, unit: ft}
    x: [2000, 10000, 20000, 40000, 60000, 90000, 140000, 400000]
    y:
      dist: normal
      mean: [402, 410, 415, 421, 425, 429.5, 435, 452]
      sd:   [0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.2]
    x_scale: log

  flooded:
    type: tabular_consequence
    input: {variable: stage, unit: ft}
    x: [415, 420, 425, 431, 440, 456]
    y:
      dist: lnnormal
      mean: [0, 20e6, 90e6, 210e6, 380e6, 520e6]
      sd:   [0, 5e6, 22e6, 52e6, 95e6, 130e6]

components:
- name: East bank
  hazard:
    type: parametric_hazard
    output: {variable: flow, unit: cfs}
    distribution: {dist: log_pearson3, mean: 4.35, sd: 0.23, skew: 0.1}   # moments of log10 flow
    record_length: 80     # each realization refits the curve to 80 simulated years
    fit: moments

  # The town floods when the levee fails, or when the river reaches its top.
  threshold: {level: 431, transforms: [rating], aep: 0.01}

  combine: competing      # as the river rises, the weakest mode fails first
  modes:
  - name: Underseepage
    transforms: [rating]
    response:
      type: tabular_response
      x: [418, 422, 426, 431, 456]
      p:
        dist: triangular
        min:  [0, 0.001, 0.01, 0.05, 0.3]
        mode: [0, 0.004, 0.04, 0.15, 0.6]
        max:  [0, 0.015, 0.1, 0.35, 0.9]
    consequences: flooded

  - name: Overtopping
    transforms: [rating]
    response:
      type: tabular_response
      x: [431, 432, 434]
      p: {dist: triangular, min: [0, 0.2, 1], mode: [0, 0.5, 1], max: [0, 0.8, 1]}
    consequences: flooded

  # Overtopping without a breach.
  non_failure:
    transforms: [rating]
    consequences:
      type: tabular_consequence
      x: [431, 434, 440, 456]
      y: {dist: lnnormal, mean: [0, 120e6, 330e6, 500e6], sd: [0, 30e6, 82e6, 125e6]}
