# Internal erosion as an event tree, with life loss by day and by night.
# The dam and its figures are invented. In Python, print(study.functions["erosion"]) shows the tree.
format: 1
name: Erosion along a conduit

consequence_types: {life_loss: lives}

analysis:
  realizations: 10000
  seed: 1

functions:
  erosion:
    type: event_tree_response
    x: [600, 620, 635, 645, 660]    # pool levels at which the tree is summed
    p_scale: log
    branches:
    - name: Flaw exists
      p: {dist: triangular, min: 0.02, mode: 0.1, max: 0.3}     # the same at every level
      branches:
      - name: Erosion starts
        p:                                                      # one value for each level
          dist: pert
          min:  [1e-6, 1e-4, 0.003, 0.02, 0.1]
          mode: [1e-5, 1e-3, 0.02, 0.1, 0.35]
          max:  [1e-4, 6e-3, 0.08, 0.3, 0.7]
        branches:
        - name: Unfiltered exit
          p: {dist: uniform, min: 0.1, max: 0.5}
          branches:
          - name: Intervention fails
            p: [0.2, 0.3, 0.5, 0.7, 0.9]        # a leaf is a failure
          - name: Intervention works
            remainder: true                     # unless it is a remainder
        - name: Filtered exit
          remainder: true
          branches:
          - name: Filter is overwhelmed
            p: {dist: lnnormal, mean: 0.02, sd: 0.015}
            branches:
            - name: Late intervention fails
              ref: Intervention fails           # the same probability as that node

components:
- name: Dam
  hazard:
    type: graphical_hazard
    x: [604, 615, 626, 632, 637, 640]
    aep: [0.99, 0.5, 0.1, 0.02, 0.005, 0.002]
    record_length: 60
    extrapolate_to: 1e-6
  modes:
  - name: Conduit erosion
    response: erosion
    consequences:
      type: composite_consequence
      method: scenarios         # day and night stay separate outcomes in the F-N curve
      names: [day, night]
      weights: [0.6, 0.4]
      parts:
      - type: tabular_consequence
        x: [595, 620, 640, 670]
        y: {dist: pert, min: [0, 1, 4, 10], mode: [0, 4, 14, 35], max: [0, 12, 40, 90]}
      - type: tabular_consequence
        x: [595, 620, 640, 670]
        y: {dist: pert, min: [0, 4, 14, 30], mode: [0, 14, 45, 100], max: [0, 40, 120, 260]}
