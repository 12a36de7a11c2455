# An earthquake hazard cut into load ranges, each with one estimate of the response.
# The dam and its figures are invented. In Python, study.functions["shaking"].ranges() gives their return periods.
format: 1
name: Seismic load ranges

consequence_types: {life_loss: lives}

analysis:
  realizations: 5000
  seed: 1

functions:
  shaking:
    type: load_ranges
    hazard:
      type: tabular_hazard
      x: [0.02, 0.1, 0.3, 0.6, 0.9, 1.5]
      aep:
        dist: pert
        min:  [0.05, 2e-3, 8e-5, 1e-5, 3e-6, 2e-7]
        mode: [0.1, 5e-3, 2e-4, 5e-5, 2e-5, 2e-6]
        max:  [0.2, 1e-2, 6e-4, 2e-4, 8e-5, 1e-5]
      x_scale: log
    bounds: [0.2, 0.45, 0.8]      # four ranges, each at the level of its median return period
    output: {variable: peak acceleration, unit: g}

components:
- name: Dam
  hazard: shaking
  modes:
  - name: Liquefaction
    response:                     # a step at each bound, so one estimate holds over each range
      type: tabular_response
      x: [0, 0.2, 0.2, 0.45, 0.45, 0.8, 0.8, 2]
      p: [0, 0, 0.002, 0.002, 0.03, 0.03, 0.3, 0.3]
    consequences: {type: tabular_consequence, x: [0, 2], y: {dist: pert, min: 10, mode: 40, max: 120}}
