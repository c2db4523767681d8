name: scheduled
_target_: redris.sim.Precoder
kind: scheduled
period_slots: 1 # between soundings, or adaptive
delay_slots: 1
predict: false # design for the channel predicted for each slot
weights: null # one for each user; null is equal
pilots_per_symbol: null # null is 12; more users take more symbols
fairness: proportional # or none, for the sum rate
memory_ms: 200.0 # of each user's mean delivered rate
update_slots: 10 # between changes of the weights
