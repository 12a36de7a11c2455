# A logic tree: a flaw that may exist, how far it reaches, and a crest that may have settled.
# The dam and its figures are invented. In Python, results.states holds the results with and without the flaw.
format: 1
name: A suspected flaw

consequence_types: {life_loss: lives}

analysis:
  realizations: 5000
  seed: 1

logic_tree:
- name: flaw
  branches: [exists, absent]
  weights: [0.25, 0.75]
  separate: true            # Type II: each branch also gets results of its own
- name: foundation          # Type I: lumped with the other uncertainty
  branches: [sound, open joints]
  weights:                  # open joints are likelier where there is a flaw
    choose: flaw
    options: {exists: [0.4, 0.6], absent: [0.9, 0.1]}
- name: crest
  distribution: {dist: triangular, min: 646, mode: 649.5, max: 650}
  points: 15

functions:
  slow breach:
    type: tabular_consequence
    x: [600, 630, 660]
    y: {dist: pert, min: [0, 1, 4], mode: [0, 5, 16], max: [0, 16, 50]}
  fast breach:
    type: tabular_consequence
    x: [600, 630, 660]
    y: {dist: pert, min: [0, 6, 20], mode: [0, 25, 70], max: [0, 80, 200]}

components:
- name: Dam
  hazard: {type: tabular_hazard, x: [600, 620, 635, 648, 660], aep: [0.999, 0.1, 1e-3, 1e-5, 1e-8]}
  modes:
  - name: Embankment erosion
    response:
      type: tabular_response
      x: [600, 600, 620, 660]         # a step up from 0, which has no place on a log scale
      p_scale: log
      p:                    # a value inside a function
        choose: flaw
        options:
          exists: {dist: pert, min: [0, 1e-9, 1e-5, 0.05], mode: [0, 1e-8, 1e-4, 0.2], max: [0, 8e-8, 8e-4, 0.6]}
          absent: [0, 1e-11, 1e-7, 1e-3]
    consequences:           # a whole function, by the same choice
      choose: flaw
      options: {exists: fast breach, absent: slow breach}
  - name: Foundation erosion
    response:
      type: tabular_response
      x: [600, 600, 620, 660]
      p_scale: log
      p: {choose: foundation, options: {sound: [0, 1e-11, 1e-7, 1e-4], open joints: [0, 2e-9, 2e-5, 0.02]}}
    consequences: slow breach
  - name: Overtopping
    response:
      type: tabular_response
      x: [{choose: crest}, 652, 660]    # the node's own value
      p: [0, 0.9, 1]
    consequences: fast breach
