name: mmse
_target_: redris.sim.Precoder
kind: mmse
period_slots: 1 # between soundings, or adaptive
delay_slots: 1
predict: false # design for the channel predicted for each slot
pilots_per_symbol: null # null lets all users send in one symbol
