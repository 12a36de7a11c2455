# An influence diagram read from six text files: the worked example of UPV's program for risk models.
# The figures are from Armando Serrano Lombillo, "UPV software for risk models". `totalrisk paths` lists every path.
# It keeps the printed cut into three intervals, and the run warns how far that is from the integral over the flood.
format: 1
name: UPV embankment dam

consequence_types: {damage: EUR}

components:
- name: Dam
  type: influence_diagram
  nodes:
  - {name: flood, type: exceedance, file: NyQs.txt, intervals: 3}     # sets Nmax, Qmax and Qrot
  - name: mf
    type: failure_modes
    adjustment: average
    modes:
    - {name: Overtopping, p: {type: upv_table, file: Sobrevertido.txt}}
    - {name: Piping, p: {type: upv_table, file: Piping.txt}}
  - {name: time of day, type: discrete, file: D_N.txt}                # sets momento
  - {name: eur_si, type: value, value: {type: upv_table, file: eur_si.txt}}
  - {name: eur_no, type: value, value: {type: upv_table, file: eur_no.txt}}
  consequences: eur_si + 50e6       # with the cost of rebuilding the dam
  non_failure: {consequences: eur_no}
