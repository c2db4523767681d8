# @package _global_
# One run at 28 GHz: 0.125 ms slots, 100 MHz, and a 1,024-port surface 100 m from the base station.
duration_s: 0.5
system:
  carrier_hz: 28.0e+9
  numerology: 3
  bandwidth_hz: 100.0e+6
  noise_dbm: -94.0 # thermal noise in 100 MHz
  ports: 1024
channel:
  element: aperture
  reference_gain_db: -61.4 # free space at 1 m
  bs_exponent: 2.1
  user_exponent: 2.1
  bs_distance_m: 100.0
  min_bs_distance_m: 50.0
  direct_distance_m: 100.0
control:
  delay_ms: 0.125 # one slot
