# Three dams in one basin, whose floods tend to come in the same year.
# The dams and their figures are invented.
format: 1
name: Three-dam basin

consequence_types: {life_loss: lives}

analysis:
  realizations: 2000
  seed: 1

system:
  joint_rule: additive      # the dams threaten different towns, so their losses add
  dependence:               # correlations between the dams' yearly floods, in their order below
  - [1.0, 0.8, 0.5]
  - [0.8, 1.0, 0.6]
  - [0.5, 0.6, 1.0]

components:
- name: Upper dam
  hazard:
    type: tabular_hazard
    aep: [0.999, 0.5, 0.01, 1e-4, 1e-6, 1e-8]
    x: {dist: normal, mean: [2110, 2130, 2146, 2156, 2163, 2168], sd: [0.3, 0.3, 0.8, 1.5, 2, 2.3]}
  modes:
  - name: Overtopping
    response: {type: tabular_response, x: [2157, 2159, 2162], p: [0, 0.4, 1]}
    consequences: &upper_breach       # a YAML anchor: the next mode repeats this table
      type: tabular_consequence
      x: [2100, 2145, 2180]
      y: {dist: pert, min: [0, 8, 25], mode: [0, 25, 70], max: [0, 70, 180]}
  - name: Internal erosion
    response:
      type: tabular_response
      x: [2125, 2140, 2155, 2180]
      p: {dist: lnnormal, mean: [0, 2e-5, 3e-3, 0.05], sd: [0, 2e-5, 3e-3, 0.03]}
      p_scale: log
    consequences: *upper_breach

- name: Middle dam
  hazard:
    type: tabular_hazard
    aep: [0.999, 0.5, 0.01, 1e-4, 1e-6, 1e-8]
    x: {dist: normal, mean: [1402, 1415, 1429, 1438, 1444, 1449], sd: [0.3, 0.3, 0.7, 1.3, 1.8, 2.1]}
  combine: joint            # both gravity sections can slide in one flood
  dependence: 0.6           # their foundations are alike
  joint_rule: maximum
  modes:
  - name: Sliding, left section
    response: {type: parametric_response, distribution: {dist: normal, mean: 1447, sd: 4}}
    consequences:
      type: tabular_consequence
      x: [1395, 1430, 1460]
      y: {dist: pert, min: [0, 15, 50], mode: [0, 50, 140], max: [0, 130, 350]}
  - name: Sliding, right section
    response: {type: parametric_response, distribution: {dist: normal, mean: 1449, sd: 4.5}}
    consequences:
      type: tabular_consequence
      x: [1395, 1430, 1460]
      y: {dist: pert, min: [0, 20, 70], mode: [0, 70, 190], max: [0, 180, 460]}

- name: Lower dam
  hazard:
    type: parametric_hazard
    distribution: {dist: gumbel, loc: 610, scale: 2.4}
    record_length: 70
    fit: lmoments
  modes:
  - name: Overtopping
    response: {type: tabular_response, x: [636, 638, 641], p: [0, 0.5, 1]}
    consequences:
      type: tabular_consequence
      x: [600, 636, 680]
      y: {dist: pert, min: [0, 60, 150], mode: [0, 160, 400], max: [0, 400, 950]}
  non_failure:
    consequences:
      type: tabular_consequence
      x: [622, 636, 680]
      y: {dist: pert, min: [0, 0.5, 5], mode: [0, 2, 20], max: [0, 6, 60]}
