# A linear estimate from simulated pilots, for links taken as still and white.
name: lmmse
_target_: redris.sim.LmmseCsi
symbols: null # of a training; null suits the surface, and in a flat band measures every port
pilot_power_dbm: 23.0
pilot_length: 12 # resource elements in each subband; null is all that the subband has
