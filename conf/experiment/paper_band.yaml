# @package _global_
# One cell over 30 MHz: sum rate against the paths' mean delay. The paper's model is that of 0 ns.
task: snapshot
replicas: 24
system:
  subbands: 16
sweep:
  - - "scheme=redris_full,redris_partial,redris_search,reflective,no_surface"
    - "scheme.phase_bits=null"
    - "channel.delay_spread_ns=0,10,25,50,100,200"
