# An embankment dam with three failure modes, counting lives and damage.
# The dam and its figures are invented. Run it with: totalrisk run study.yaml
format: 1
name: Embankment dam

consequence_types: {life_loss: lives, damage: USD}

analysis:
  realizations: 10000   # 0 gives the mean risk only
  seed: 1

# Functions that several parts of the study use are named here.
functions:
  # The spillway crest is at 1,020 ft and the top of the dam at 1,040 ft.
  spillway_rating:
    type: power_transform       # flow = 620 (stage - 1020)^1.5, known to about 5%
    input: {variable: stage, unit: ft}
    output: {variable: flow, unit: cfs}
    coefficient: 620
    exponent: 1.5
    offset: 1020
    log_sd: 0.05

  breach_life_loss:
    type: tabular_consequence
    input: {variable: stage, unit: ft}
    x: [980, 1005, 1020, 1030, 1040, 1056]
    y:                          # an uncertain column: one list for each parameter
      dist: pert
      min:  [0, 3, 10, 16, 24, 36]
      mode: [0, 11, 34, 55, 80, 120]
      max:  [0, 34, 95, 150, 215, 320]

  breach_damage:
    type: tabular_consequence
    input: {variable: stage, unit: ft}
    x: [980, 1005, 1020, 1030, 1040, 1056]
    y:
      dist: lnnormal
      mean: [60e6, 240e6, 480e6, 720e6, 1050e6, 1600e6]
      sd:   [12e6, 48e6, 96e6, 144e6, 210e6, 320e6]

components:
- name: Main dam
  hazard:
    type: tabular_hazard        # the yearly peak pool, and the chance that each level is exceeded
    output: {variable: stage, unit: ft}
    aep: [0.999, 0.9, 0.5, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
    x:
      dist: pert
      min:  [989, 999, 1007.5, 1016, 1022.5, 1027, 1031, 1034.5, 1037.5, 1040, 1042]
      mode: [990, 1000, 1008.5, 1017, 1024, 1029.5, 1034.5, 1039, 1042.5, 1045.5, 1048]
      max:  [991, 1001, 1009.5, 1018.5, 1026, 1032.5, 1038.5, 1044, 1048.5, 1052, 1055]

  combine: common_cause         # how modes that could fail in the same flood share it
  modes:
  - name: Internal erosion
    response:
      type: tabular_response    # the chance of a breach at each pool level
      input: {variable: stage, unit: ft}
      x: [1000, 1010, 1020, 1030, 1040, 1056]
      p:
        dist: triangular
        min:  [0, 1e-7, 4e-6, 1e-4, 1e-3, 0.01]
        mode: [0, 1e-6, 3e-5, 6e-4, 6e-3, 0.05]
        max:  [0, 6e-6, 2e-4, 3e-3, 0.03, 0.2]
      p_scale: log              # interpolate the logarithm of p
    consequences: {life_loss: breach_life_loss, damage: breach_damage}

  - name: Overtopping
    response:
      type: tabular_response
      input: {variable: stage, unit: ft}
      x: [1040, 1041, 1042, 1044, 1046]
      p:
        dist: pert
        min:  [0, 0.02, 0.15, 0.6, 1]
        mode: [0, 0.1, 0.4, 0.9, 1]
        max:  [0, 0.3, 0.7, 1, 1]
    consequences: {life_loss: breach_life_loss, damage: breach_damage}

  - name: Spillway erosion
    transforms: [spillway_rating]   # this mode's response and consequences read the flow
    response:
      type: parametric_response     # the flow that the chute can stand
      input: {variable: flow, unit: cfs}
      distribution: {dist: lnnormal, mean: 90000, sd: 35000}
    consequences:
      life_loss:
        type: tabular_consequence
        x: [0, 30000, 60000, 160000]
        y: {dist: triangular, min: [2, 5, 9, 20], mode: [6, 14, 24, 50], max: [15, 35, 60, 120]}
      damage:
        type: tabular_consequence
        x: [0, 30000, 60000, 160000]
        y: [150e6, 330e6, 520e6, 1000e6]

  # Large releases flood the valley even when the dam stands. Incremental risk leaves those losses out.
  non_failure:
    transforms: [spillway_rating]
    consequences:
      life_loss:
        type: tabular_consequence
        x: [0, 10000, 30000, 60000, 160000]
        y: {dist: triangular, min: [0, 0, 0, 0.5, 3], mode: [0, 0, 0.5, 2, 9], max: [0, 0, 2, 6, 25]}
      damage:
        type: tabular_consequence
        x: [0, 3000, 30000, 60000, 160000]
        y: {dist: lnnormal, mean: [0, 0, 45e6, 130e6, 420e6], sd: [0, 0, 9e6, 26e6, 84e6]}
