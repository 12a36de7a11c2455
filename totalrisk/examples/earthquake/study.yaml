# An earthquake that strikes at an uncertain pool: a second hazard, read by both the responses and the losses.
# The dam and its figures are invented.
format: 1
name: Earthquake

consequence_types: {life_loss: lives}

analysis:
  realizations: 2000
  seed: 1

functions:
  # The loss depends on how much water is released, and so on the pool.
  breach:
    type: tabular_consequence
    input: {variable: pool, unit: m}
    x: [195, 212, 225, 245]
    y:
      dist: pert
      min:  [0, 15, 60, 170]
      mode: [0, 40, 170, 450]
      max:  [0, 95, 380, 900]

components:
- name: Dam
  # x: the greatest ground motion in a year.
  hazard:
    type: tabular_hazard
    output: {variable: acceleration, unit: g}
    x: [0.02, 0.1, 0.2, 0.4, 1.0, 2.0]
    x_scale: log
    aep:
      dist: lnnormal
      mean: [0.2, 2e-3, 4e-4, 8e-5, 4e-6, 1e-7]
      sd:   [0.02, 6e-4, 1.6e-4, 4e-5, 2.5e-6, 8e-8]

  # y: the pool at that moment. Its probabilities are shares of the time, from a duration curve.
  secondary:
    hazard:
      type: tabular_hazard
      output: {variable: pool, unit: m}
      x: {dist: normal, mean: [198, 210, 216, 226, 240], sd: [0.5, 0.5, 0.6, 0.8, 1]}
      aep: [0.999, 0.8, 0.5, 0.1, 0.0001]
    dependence: 0     # An earthquake does not know the pool. Wind and waves would take a correlation or a copula.

  modes:
  - name: Liquefaction
    response:
      type: bivariate_response
      x: [0.1, 0.2, 0.4, 0.8, 2.0]
      y: [195, 212, 225, 245]
      p:                # a row for each x, with a value for each y. A row may be uncertain.
      - [0, 0, 0, 0]
      - [0, 0.0005, 0.002, 0.004]
      - {dist: pert, min: [0, 0.003, 0.01, 0.02], mode: [0, 0.008, 0.03, 0.06], max: [0, 0.02, 0.08, 0.15]}
      - {dist: pert, min: [0, 0.02, 0.1, 0.2], mode: [0, 0.05, 0.2, 0.4], max: [0, 0.12, 0.4, 0.7]}
      - [0, 0.2, 0.6, 1]
    consequences_read: secondary
    consequences: breach

  # The crest settles, and is overtopped if that takes up the freeboard.
  - name: Settlement
    transforms:
    - type: bivariate_transform       # the depth of water over the settled crest
      x: [0.02, 0.4, 2.0]
      y: [195, 245]
      z: [[-48, 2], [-46, 4], [-28, 22]]
    response: {type: tabular_response, x: [0, 0.5, 2], p: [0, 0.4, 1]}
    consequences_read: secondary
    consequences: breach
