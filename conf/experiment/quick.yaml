# @package _global_
# Three surfaces from walking to driving speed, with both loops adaptive. `make run` runs this.
defaults:
  - override /policy: adaptive
duration_s: 1.0
replicas: 8
precoder:
  period_slots: adaptive
sweep:
  - ["scheme=redris_search,reflective,no_surface", "mobility.speed_mps=1,5,15"]
