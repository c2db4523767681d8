from pathlib import Path

import numpy as np
import pytest

from redris.sim import InputError
from redris.sim.files.scenes.path_file import LINKS, read_scene

# Written by `export_paths` in release 88d7f8b. It must never be regenerated.
FORMAT_1 = Path(__file__).parent / "format_1" / "paths.npz"


def test_a_path_file_of_format_1_opens_whole():
    scene, stored = read_scene(FORMAT_1), dict(np.load(FORMAT_1))
    assert stored.pop("format_version") == 1
    assert (scene.frequency_hz, scene.time_s.tolist()) == (3e9, [0, 0.5])
    assert scene.user_pos[1, 0] == pytest.approx([24.15529, 27.94936, 1.5])
    found = vars(scene) | scene.orientation_deg
    found |= {f"{link}_{key}": values for link in LINKS for key, values in found[link].items()}
    assert len(stored) == 33
    for key, values in stored.items():
        link = next((link for link in LINKS if key.startswith(f"{link}_")), None)
        without_padding = np.where(stored[f"{link}_valid"], values, 0) if link else values
        np.testing.assert_array_equal(found[key], without_padding, err_msg=key)


def test_a_base_station_at_the_surface_is_refused(tmp_path, free_space):
    np.savez(tmp_path / "paths.npz", **free_space | {"bs_pos": free_space["ris_pos"] + 1e-3})
    with pytest.raises(InputError, match=r"paths\.npz: .* in one place, \[10.0, 20.0, 8.0\]"):
        read_scene(tmp_path / "paths.npz")
