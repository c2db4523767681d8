# @package _global_
# The same street at 28 GHz and 100 MHz, with eight times the elements to make up for the carrier.
defaults:
  - urban_micro
  - _self_
scenario: urban_mmwave
system:
  carrier_hz: 28.0e+9
  bandwidth_hz: 100.0e+6
  numerology: 3
  ports: 2048
control:
  delay_ms: 0.125 # one slot
