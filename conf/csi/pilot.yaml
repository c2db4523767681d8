name: pilot
_target_: redris.sim.PilotCsi
repetitions: 1 # of the acquisition pilots
acquisition: sparse # sparse: 2 x path_budget x log2(K) symbols; full: K + 1
path_budget: 2
pilot_power_dbm: 23.0
pilot_length: 12 # resource elements in each subband; null is all that the subband has
