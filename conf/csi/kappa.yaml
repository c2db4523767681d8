name: kappa
_target_: redris.sim.KappaCsi
kappa: null # null is 0.99 in simulate and 1 in static tasks
error_scale: link_power # or path_loss
acquisition: sparse # sparse: 2 x path_budget x log2(K) symbols; full: K + 1
path_budget: 2
pilot_power_dbm: 23.0
pilot_length: 12 # resource elements in each subband; null is all that the subband has
