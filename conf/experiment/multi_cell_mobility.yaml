# @package _global_
# Eight cells have no precoder to follow the users, so the surface must be faster.
defaults:
  - override /system: multi_cell
  - override /policy: periodic
duration_s: 0.6
sweep:
  - ["scheme=redris_search,reflective", "mobility.speed_mps=0.1,1,10", "policy.period_ms=5,10,30,100,300"]
  - ["scheme=no_surface", "mobility.speed_mps=0.1,1,10", "policy=static"]
