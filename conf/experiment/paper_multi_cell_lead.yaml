# @package _global_
# How much of the reflective surface's lead across cells survives coarse phases and CSI error.
defaults:
  - override /system: multi_cell
  - override /csi: kappa

task: snapshot
replicas: 64
sweep:
  - ["scheme=reflective", "scheme.phase_bits=1,2,3,null", "csi.kappa=0.9,0.95,0.99,1"]
  - ["scheme=redris_search", "scheme.active_ports=20,256", "csi.kappa=0.9,0.95,0.99,1"]
  - ["scheme=redris_full", "csi.kappa=0.9,0.95,0.99,1"]
  # Both surfaces again, told the size of the error.
  - ["scheme=reflective", "scheme.robust_samples=8", "csi.kappa=0.9,0.95,0.99,1"]
  - ["scheme=redris_robust", "scheme.active_ports=256", "csi.kappa=0.9,0.95,0.99,1"]
