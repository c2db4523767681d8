name: adaptive
_target_: redris.sim.Adaptive
caution: 1.5 # more reconfigures less often
max_period_ms: 1000.0
shortest_look_ms: 2.0 # between looks at the measured rate
