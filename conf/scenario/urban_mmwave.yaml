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
  tx_power_dbm: 40.0 # the carrier and the wider band cost 23 dB on the direct link
csi:
  name: paths
  max_speed_mps: 5.0 # a wider Doppler search aliases at this carrier; raise it for faster users
duration_s: 0.5 # as many slots as 2 s at 3.5 GHz
control:
  delay_ms: 0.125 # one slot
