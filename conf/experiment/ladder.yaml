# @package _global_
# The study's ladder: the paper's assumptions, removed one after another.
defaults:
  - override /policy: adaptive
duration_s: 1.0
replicas: 8
sweep:
  - - &schemes scheme=redris_robust,reflective,codebook,no_surface
    - &robust scheme.robust_samples=8
    - &speeds mobility.speed_mps=3,30
  - [*schemes, *robust, *speeds, &sounding precoder.period_slots=adaptive]
  - [*schemes, *robust, *speeds, *sounding, &paths csi=paths, &pilots csi.pilot_length=null]
  - [*schemes, *robust, *speeds, *sounding, *paths, *pilots, &predict precoder.predict=true]
  - [*schemes, *robust, *speeds, *sounding, *paths, *pilots, *predict, &band system.subbands=12]
  - [*schemes, *robust, *speeds, *sounding, *paths, *pilots, *predict, *band, link=nr]
  - [*schemes, *robust, *speeds, scenario=urban_micro]
