# The channel of 3GPP TR 38.901, drawn by Sionna, for one cell. See docs/street.md.
name: tr38901
_target_: redris.sim.Tr38901

environment: umi # umi, uma or indoor_office
bs_position_m: null # [x,y,height], with x > 0; null: [80,60] at the standard's height
surface_height_m: null # null: 5, 10 or 2.5, by environment
bs_los: null # BS to surface: true, false, or null for the standard's probability
user_los: null # surface to user
direct_los: null # BS to user
element: aperture # or isotropic
direct_loss_db: 0.0
drop_distance_m: [10.0, 50.0] # from the surface to a user, in snapshot
