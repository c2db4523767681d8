name: geometric
_target_: redris.sim.Geometric
bs_paths: 10
user_paths: 2
direct_paths: 2 # 0 blocks the direct link
user_los: null # null is true in simulate and false in snapshot
los_ratio_db: 5.0
reference_gain_db: -30.0 # at 1 m; it does not follow the carrier
bs_exponent: 2.5
user_exponent: 2.5
direct_exponent: 3.7
bs_distance_m: 500.0
min_bs_distance_m: 100.0 # multi_cell draws each distance from here to bs_distance_m
direct_distance_m: 500.0
drop_distance_m: [10.0, 50.0] # from the surface to a user, in snapshot
delay_spread_ns: 50.0 # mean lag of paths on the BS link and in snapshot; it needs subbands
element: isotropic # as in the paper; aperture is the physical gain, pi cos(theta) a pass
direct_loss_db: 0.0 # a further loss on the direct link
surface_height_m: 5.0
scatterer_cell_m: 15.0 # side of the square that one scatterer serves
blockage_fraction: 0.0 # share of the time that a user's line of sight is blocked
blockage_mean_s: 0.3
blockage_db: 20.0
