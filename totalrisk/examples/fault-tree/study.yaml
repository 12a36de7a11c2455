# Three spillway gates with one power supply, as a fault tree that feeds an event tree.
# The dam and its figures are invented. In Python, study.functions["spillway"].counts() gives the gates that fail.
format: 1
name: Gated spillway

consequence_types: {life_loss: lives}

analysis:
  realizations: 10000
  seed: 1

functions:
  spillway:
    type: fault_tree_response
    x: [600, 630, 660]      # pool levels with every gate open
    events:
    - {name: Grid is down, p: [0.05, 0.3, 0.8]}
    - {name: Generator fails, p: {dist: pert, min: 0.005, mode: 0.02, max: 0.1}}
    - {name: Hoist 1 fails, p: {dist: lnnormal, mean: 0.02, sd: 0.01}}
    - {name: Hoist 2 fails, ref: Hoist 1 fails}     # an event of its own, with the same probability
    - {name: Hoist 3 fails, ref: Hoist 1 fails}
    gates:
    - {name: No power, kind: and, inputs: [Grid is down, Generator fails]}
    - {name: Gate 1 stays shut, kind: or, inputs: [No power, Hoist 1 fails]}
    - {name: Gate 2 stays shut, kind: or, inputs: [No power, Hoist 2 fails]}
    - {name: Gate 3 stays shut, kind: or, inputs: [No power, Hoist 3 fails]}
    - {name: Two or more stay shut, kind: k_of_n, k: 2, inputs: [Gate 1 stays shut, Gate 2 stays shut, Gate 3 stays shut]}

  none shut: {type: fault_count_response, tree: spillway, failed: 0}
  one shut: {type: fault_count_response, tree: spillway, failed: 1}

components:
- name: Dam
  hazard: {type: tabular_hazard, x: [600, 620, 635, 648, 660], aep: [0.999, 0.1, 1e-3, 1e-5, 1e-8]}
  modes:
  - name: Overtopping
    response:
      type: event_tree_response
      x: [600, 620, 630, 640, 650, 660]
      branches:
      - name: Every gate opens
        ref: none shut
        branches: [{name: Breach, p: [0, 0, 0, 0, 0.1, 1]}]
      - name: One gate stays shut
        ref: one shut
        branches: [{name: Breach, p: [0, 0, 0, 0.05, 0.7, 1]}]
      - name: Two or more gates stay shut
        ref: spillway
        branches: [{name: Breach, p: [0, 0, 0.2, 0.9, 1, 1]}]
    consequences:
      type: tabular_consequence
      x: [600, 630, 660]
      y: {dist: pert, min: [0, 4, 10], mode: [0, 15, 45], max: [0, 50, 130]}
