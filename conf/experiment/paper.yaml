# @package _global_
# The paper's ten plots, then our tests of phase bits, CSI and delay, each in its own subfolder.
sweep:
  power: paper_power
  power_single_user: paper_power_single_user
  ports: paper_ports
  users: paper_users
  power_los: paper_power_los
  power_single_user_los: paper_power_single_user_los
  ports_los: paper_ports_los
  multi_cell_ports: paper_multi_cell_ports
  multi_cell_pairs: paper_multi_cell_pairs
  csi: paper_csi
  multi_cell_lead: paper_multi_cell_lead
  band: paper_band
  multi_cell_band: paper_multi_cell_band
