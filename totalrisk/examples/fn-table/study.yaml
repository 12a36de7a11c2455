# A plain f-N table: each failure mode's annual probability and life loss, with low and high estimates.
# The dam and its figures are invented. In Python, study.components[0].totals() sums the table as entered.
format: 1
name: Screening of an embankment dam

consequence_types: {life_loss: lives}

analysis:
  realizations: 10000
  seed: 1

components:
- name: Dam
  type: fn_table
  modes:
  - name: Erosion through the foundation
    p: {low: 4e-6, best: 4e-5, high: 4e-4}
    consequences: {low: 20, best: 45, high: 110}
  - name: Erosion along the conduit
    p: {low: 1e-6, best: 1.2e-5, high: 9e-5}
    consequences: {low: 15, best: 30, high: 70}
  - name: Overtopping
    p: {low: 5e-7, best: 3e-6, high: 2e-5}
    consequences: 8
  - name: Liquefaction
    p: 2e-6
    consequences: {low: 90, best: 160, high: 260}
