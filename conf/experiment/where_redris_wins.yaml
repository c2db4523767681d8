# @package _global_
# The study's map: RedRIS's lead by users and BS paths, and by the street's direct link.
# Both sides have their robust solver, and the estimator that did best for both on other seeds.
defaults:
  - override /policy: adaptive
duration_s: 1.0
replicas: 8
csi:
  pilot_length: null
precoder:
  period_slots: adaptive
  predict: true
sweep:
  - - scheme=redris_robust
    - &losses scheme.insertion_loss_db=0,3,7
    - &users system.users=1,2,4,8
    - &paths channel.bs_paths=1,3,10
    - &tracker csi=tracker
    - &wmmse precoder=wmmse
  - [scheme=reflective, &robust scheme.robust_samples=8, *users, *paths, *tracker, *wmmse]
  - - scheme=redris_robust
    - *losses
    - &street scenario=urban_micro
    - &direct channel.direct_loss_db=0,20,40
    - *wmmse
    - &thorough csi.max_paths=8 # this and the next as on the maps
    - &looks policy.shortest_look_ms=2
  - ["scheme=reflective,codebook,no_surface", *robust, *street, *direct, *wmmse, *thorough, *looks]
