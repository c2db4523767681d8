# @package _global_
# How long each surface should train, when the users move meanwhile. About 8 minutes on two cores.
defaults:
  - override /policy: periodic
duration_s: 0.6
warmup_s: 0.03
policy:
  period_ms: 30.0
sweep:
  - ["csi=paths,lmmse", "scheme=redris_search,reflective", "mobility.speed_mps=1,10,30", "csi.symbols=4,8,16,32,64,128,257"]
