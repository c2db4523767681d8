# A linear estimate from simulated pilots, for links taken as still and white.
name: lmmse
_target_: redris.sim.LmmseCsi
symbols: null # of a training; null is just enough to measure every port
pilot_power_dbm: 23.0
pilot_length: 12 # resource elements; null is all those of the symbol that is charged
