# @package _global_
# Eight cells over 30 MHz: sum rate against the paths' mean delay. The paper's model is that of 0 ns.
defaults:
  - override /system: multi_cell
  - _self_

task: snapshot
replicas: 24
system:
  subbands: 48 # with few, the phases null the interference only where it is sampled
sweep:
  - ["scheme=reflective", "scheme.phase_bits=3,null", "channel.delay_spread_ns=0,10,25,50,100,200"]
  - ["scheme=redris_search", "scheme.active_ports=20,256", "channel.delay_spread_ns=0,10,25,50,100,200"]
  - ["scheme=redris_full,redris_partial", "channel.delay_spread_ns=0,10,25,50,100,200"]
