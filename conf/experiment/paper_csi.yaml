# @package _global_
# Sum rate against transmit power under imperfect CSI, with line of sight to the users.
defaults:
  - override /csi: kappa
task: snapshot
replicas: 64
channel:
  user_los: true
sweep:
  - - "scheme=redris_full,redris_partial,redris_search,reflective"
    - "scheme.phase_bits=null"
    - "csi.kappa=1,0.99,0.95"
    - "system.tx_power_dbm=0,10,20,30,40"
