# @package _global_
# The study's headline: overhead by cause against speed, with both loops at their best.
duration_s: 1.0 # a whole number of every period
replicas: 8
precoder:
  period_slots: adaptive
sweep:
  - - &worlds scenario=paper,urban_micro
    - &surfaces scheme=redris_robust,reflective,codebook
    - &robust scheme.robust_samples=8
    - mobility.speed_mps=0.5,3,10,30
    - policy=adaptive
  - [*worlds, *surfaces, *robust, "mobility.speed_mps=0.5,3", policy=periodic, "policy.period_ms=100,250,1000"]
  - [*worlds, *surfaces, *robust, mobility.speed_mps=10, policy=periodic, "policy.period_ms=50,100,250"]
  - [*worlds, *surfaces, *robust, mobility.speed_mps=30, policy=periodic, "policy.period_ms=25,50,100"]
  # Where the best period lay at an edge of the grids above.
  - [scenario=urban_micro, *surfaces, *robust, mobility.speed_mps=30, policy=periodic, policy.period_ms=250]
  - [scenario=paper, *surfaces, *robust, mobility.speed_mps=0.5, policy=periodic, policy.period_ms=50]
  - [scenario=paper, scheme=codebook, "mobility.speed_mps=10,30", policy=periodic, "policy.period_ms=10,25"]
  - [scenario=urban_micro, scheme=codebook, "mobility.speed_mps=0.5,10", policy=static]
  - [*worlds, scheme=no_surface, "mobility.speed_mps=0.5,3,10,30", policy=static]
