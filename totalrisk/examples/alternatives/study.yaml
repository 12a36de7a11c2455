# Ways to make a dam safer: stages, costs, a growing town, and one plan that does harm.
# The dam and its figures are invented. Write the report with: totalrisk run study.yaml --out report
format: 1
name: Options for an embankment dam

consequence_types: {life_loss: lives, damage: USD}

analysis:
  realizations: 2000
  seed: 1

functions:
  breach_life_loss:
    type: tabular_consequence
    input: {variable: stage, unit: ft}
    x: [480, 505, 520, 530, 560]
    y: {dist: pert, min: [0, 4, 12, 20, 45], mode: [0, 14, 40, 65, 140], max: [0, 40, 110, 170, 360]}
  breach_damage:
    type: tabular_consequence
    input: {variable: stage, unit: ft}
    x: [480, 505, 520, 530, 560]
    y: {dist: lnnormal, mean: [80e6, 400e6, 800e6, 1200e6, 2200e6], sd: [16e6, 80e6, 160e6, 240e6, 440e6]}

components:
- name: Dam
  hazard:
    type: tabular_hazard
    output: {variable: stage, unit: ft}
    aep: [0.999, 0.5, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8]
    x: {dist: normal, mean: [490, 506, 514, 521, 526.5, 531, 535, 538.5, 544], sd: [0.3, 0.3, 0.4, 0.6, 0.9, 1.2, 1.5, 1.7, 2]}
  most_exposed: {exposure: 0.8, fatality_rate: 0.6}    # for the guideline on individual risk
  modes:
  - name: Internal erosion
    response:
      type: tabular_response
      input: {variable: stage, unit: ft}
      x: [495, 505, 515, 525, 535, 560]
      p:
        dist: triangular
        min:  [0, 2e-6, 5e-5, 8e-4, 0.005, 0.03]
        mode: [0, 1e-5, 3e-4, 4e-3, 0.03, 0.15]
        max:  [0, 6e-5, 1.5e-3, 0.02, 0.12, 0.5]
      p_scale: log
    consequences: {life_loss: breach_life_loss, damage: breach_damage}
  - name: Overtopping
    response:
      type: tabular_response
      input: {variable: stage, unit: ft}
      x: [530, 531, 533, 535]
      p: {dist: pert, min: [0, 0.03, 0.4, 1], mode: [0, 0.15, 0.8, 1], max: [0, 0.4, 1, 1]}
    consequences: {life_loss: breach_life_loss, damage: breach_damage}
  non_failure:        # spillway releases
    consequences:
      life_loss: {type: tabular_consequence, x: [522, 530, 560], y: [0, 0.5, 6]}
      damage: {type: tabular_consequence, x: [519, 530, 560], y: [0, 60e6, 350e6]}

economics:
  rate: 0.03
  years: 50
  base_year: 2030
  future_year: 2060
  value_of_life: 13e6     # an invented figure; use your agency's

# What differs in the future year: the town grows. It applies to every alternative.
future:
  functions:
    breach_damage:
      type: tabular_consequence
      input: {variable: stage, unit: ft}
      x: [480, 505, 520, 530, 560]
      y: {dist: lnnormal, mean: [104e6, 520e6, 1040e6, 1560e6, 2860e6], sd: [21e6, 104e6, 208e6, 312e6, 572e6]}

# Each states only what differs from its base. Components and modes are found by name.
alternatives:
- name: Filter and drain
  capital_cost: 9e6
  operating_saving: 30e3      # less monitoring
  components:
  - name: Dam
    modes:
    - name: Internal erosion
      response:
        type: tabular_response
        input: {variable: stage, unit: ft}
        x: [495, 505, 515, 525, 535, 560]
        p:
          dist: triangular
          min:  [0, 4e-8, 1e-6, 1.6e-5, 1e-4, 6e-4]
          mode: [0, 2e-7, 6e-6, 8e-5, 6e-4, 3e-3]
          max:  [0, 1.2e-6, 3e-5, 4e-4, 2.4e-3, 0.01]
        p_scale: log

- name: Filter, then raise the crest
  base: Filter and drain      # a second stage, with only its own cost
  capital_cost: 14e6
  components:
  - name: Dam
    modes:
    - name: Overtopping
      response:
        type: tabular_response
        input: {variable: stage, unit: ft}
        x: [536, 537, 539, 541]
        p: {dist: pert, min: [0, 0.03, 0.4, 1], mode: [0, 0.15, 0.8, 1], max: [0, 0.4, 1, 1]}

- name: Warning system
  capital_cost: 0.6e6
  annual_cost: 40e3
  functions:                  # a named function is replaced wherever it is used
    breach_life_loss:
      type: tabular_consequence
      input: {variable: stage, unit: ft}
      x: [480, 505, 520, 530, 560]
      y: {dist: pert, min: [0, 2, 5, 8, 18], mode: [0, 8, 18, 26, 56], max: [0, 28, 60, 80, 170]}

- name: Lower the spillway    # fewer failures, but the valley floods far more often
  capital_cost: 6e6
  components:
  - name: Dam
    hazard:
      type: tabular_hazard
      output: {variable: stage, unit: ft}
      aep: [0.999, 0.5, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8]
      x: {dist: normal, mean: [490, 506, 513, 518.5, 523, 527, 530.5, 533.5, 539], sd: [0.3, 0.3, 0.4, 0.6, 0.9, 1.2, 1.5, 1.7, 2]}
    non_failure:
      consequences:
        life_loss: {type: tabular_consequence, x: [516, 524, 560], y: [0, 0.6, 9]}
        damage: {type: tabular_consequence, x: [514, 524, 560], y: [0, 70e6, 500e6]}
