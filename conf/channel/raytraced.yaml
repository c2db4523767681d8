# Replay ray-traced paths. The file sets the carrier, the users and their motion. See docs/inputs.md.
name: raytraced
_target_: redris.sim.Raytraced

path: null
surface_azimuth_deg: null # anticlockwise from +x; null: the file's, or towards the BS and the users
surface_tilt_deg: null # downwards; null: the file's, or 0
bs_azimuth_deg: null # null: the file's, or towards the surface
bs_tilt_deg: null
max_paths: null # keep only each user link's strongest paths, for speed; null: all
element: isotropic # aperture is the physical gain, pi cos(theta) a pass
direct_loss_db: 0.0 # a further loss on the direct link
