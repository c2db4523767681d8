# @package _global_
# Sounding less often saves pilots and lets the precoder age.
duration_s: 1.0
sweep:
  - ["scheme=redris_search,reflective", "mobility.speed_mps=0.5,10", "precoder.period_slots=1,2,4,8,16,32,adaptive"]
