name: two_ray
_target_: my_channel.TwoRay
bs_position_m: [30.0, -40.0, 15.0]
surface_height_m: 5.0
ground_reflection: -0.6
wall_loss_db: 40.0
direct_loss_db: 0.0
element: aperture
