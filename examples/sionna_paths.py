"""Trace a street with Sionna RT and write a path file for `channel=raytraced`.

    pip install ".[sionna]"
    python examples/sionna_paths.py corner.npz --site corner
    redris channel=raytraced channel.path=corner.npz channel.element=aperture

Without a GPU, Sionna RT needs LLVM. If it aborts with an old one, install a newer one (libllvm19 on
Debian) and name its library in DRJIT_LIBLLVM_PATH.
"""

import argparse

import numpy as np
import sionna.rt as rt

from redris.sim import write_sionna_paths

FREQUENCY_HZ = 3.5e9
TIME_S = np.arange(5) * 0.5
SITES = {
    # The base station looks down a side street at the surface, and the users walk round the corner,
    # where only diffracted paths reach them.
    "corner": {
        "bs_m": [24.0, 45.0, 10.0],
        "surface_m": [24.0, -57.0, 5.0],
        "users_m": [[6.0, -40.0, 1.5], [-2.0, -48.0, 1.5], [-10.0, -42.0, 1.5]],
        "velocities_mps": [[-1.2, -0.3, 0.0], [1.0, 0.4, 0.0], [0.6, -1.2, 0.0]],
        "diffraction": True,
    },
    # One user in the main street and two in side streets. The direct links are strong.
    "street": {
        "bs_m": [-70.0, 0.0, 25.0],
        "surface_m": [0.0, 8.0, 6.0],
        "users_m": [[12.0, -3.0, 1.5], [-22.0, -14.0, 1.5], [21.0, -11.0, 1.5]],
        "velocities_mps": [[-1.2, 0.3, 0.0], [0.0, 1.0, 0.0], [0.2, 1.4, 0.0]],
        "diffraction": False,
    },
}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("output", nargs="?", default="street.npz")
parser.add_argument("--site", choices=SITES, default="street")
arguments = parser.parse_args()
site = SITES[arguments.site]

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.frequency = FREQUENCY_HZ
# One isotropic antenna at each end: redris applies the array responses.
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
solver = rt.PathSolver()


def trace(source_m, targets_m, velocities_mps):
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.add(rt.Transmitter("source", position=source_m))
    for index, (position, velocity) in enumerate(zip(targets_m, velocities_mps, strict=True)):
        scene.add(rt.Receiver(f"rx{index}", position=position.tolist(), velocity=velocity.tolist()))
    effects = {"refraction": False, "diffraction": site["diffraction"]}
    return solver(scene, max_depth=3, samples_per_src=100_000, seed=1, **effects)


def to_users(source_m):
    users_m, velocities_mps = np.array(site["users_m"]), np.array(site["velocities_mps"])
    for time_s in TIME_S:
        yield trace(source_m, users_m + time_s * velocities_mps, velocities_mps)


written = write_sionna_paths(
    arguments.output,
    frequency_hz=FREQUENCY_HZ,
    time_s=TIME_S,
    bs_ris=trace(site["bs_m"], np.array([site["surface_m"]]), np.zeros((1, 3))),
    ris_user=to_users(site["surface_m"]),
    bs_user=to_users(site["bs_m"]),
)
print(f"Wrote {written}")
