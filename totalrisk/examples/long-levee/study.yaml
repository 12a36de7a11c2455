# Length effects along three reaches of one levee, with the risk by station.
# The levee and its figures are invented. In Python, see results.stations() and tr.plot.stations(results).
format: 1
name: A long levee

consequence_types: {life_loss: lives}

analysis:
  realizations: 1000
  seed: 1

system:
  dependence: positive      # one flood loads every reach
  joint_rule: maximum       # and they protect one area

functions:
  depth on the levee: {type: tabular_hazard, x: [0, 6, 12, 16, 22], aep: [0.999, 0.2, 0.01, 1e-3, 1e-7]}
  overtopping: {type: tabular_response, x: [17, 19, 22], p: [0, 0.8, 1]}
  # The responses are those of one section.
  underseepage:
    type: tabular_response
    x: [0, 6, 14, 22]
    p_scale: log
    p: {dist: pert, min: [0, 1e-7, 2e-4, 0.005], mode: [0, 1e-6, 1e-3, 0.03], max: [0, 6e-6, 5e-3, 0.12]}
  slope: {type: parametric_response, distribution: {dist: normal, mean: 27, sd: 4}}
  town: {type: tabular_consequence, x: [0, 10, 22], y: {dist: pert, min: [0, 1, 6], mode: [0, 4, 20], max: [0, 12, 60]}}
  farms: {type: tabular_consequence, x: [0, 10, 22], y: {dist: pert, min: [0, 0, 1], mode: [0, 1, 4], max: [0, 3, 12]}}

components:
- name: Upstream
  hazard: depth on the levee
  reach: {station: 0, length: 12000, section_length: 500}
  modes:
  - {name: Underseepage, response: underseepage, length_effect: independent, consequences: farms}
  - {name: Overtopping, response: overtopping, length_effect: dependent, consequences: farms}
- name: Town
  hazard: depth on the levee
  reach: {station: 12000, length: 4000, sections: 8}
  modes:
  - {name: Underseepage, response: underseepage, length_effect: 0.8, consequences: town}
  - {name: Slope, response: slope, length_effect: average, consequences: town}
  - {name: Overtopping, response: overtopping, length_effect: dependent, consequences: town}
- name: Downstream
  hazard: depth on the levee
  reach: {station: 16000, length: 9000, section_length: 500}
  modes:
  - {name: Slope, response: slope, length_effect: 0.95, consequences: farms}
  - {name: Overtopping, response: overtopping, length_effect: dependent, consequences: farms}
