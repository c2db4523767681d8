# @package _global_
# What errors in the link CSI cost each surface, with and without its robust option.
defaults:
  - override /csi: kappa
duration_s: 1.0
mobility:
  speed_mps: 3.0
sweep:
  - ["scheme=redris_search,redris_robust,reflective", "csi.kappa=0.3,0.5,0.7,0.9,0.99,1"]
  - ["scheme=reflective", "scheme.robust_samples=8", "csi.kappa=0.3,0.5,0.7,0.9,0.99,1"]
