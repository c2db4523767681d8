# @package _global_
# How often to reconfigure as users speed up, what that costs, and which surface wins.
defaults:
  - override /policy: periodic
duration_s: 3.0 # a whole number of every period
replicas: 8
sweep:
  - - scheme=redris_search,reflective
    - mobility.speed_mps=0.5,3,10,30
    - policy.period_ms=10,30,100,300,1000
  - ["scheme=redris_search,reflective", "mobility.speed_mps=0.5,3,10,30", "policy=adaptive,genie"]
  - ["scheme=no_surface", "mobility.speed_mps=0.5,3,10,30", "policy=static"]
