"""The two ways in which arrays hold the F subbands of a band.

Links, estimates, pilots and problems have a subband axis before their matrices, and none in a flat
band. Slots hold the subbands side by side, as H [T, M, F N]: noise and prediction then take them
for more antennas, and a flat band needs no case of its own.
"""

from .ndarrays import Complexes


def band_shape(subbands: int) -> tuple[int, ...]:
    """Return the shape of the subband axis, which a flat band lacks."""
    return (subbands,) if subbands > 1 else ()


def by_subband(H: Complexes, subbands: int) -> Complexes:
    """Turn [..., M, F N] into [..., F, M, N], or leave a flat band as it is."""
    if subbands == 1:
        return H
    return H.reshape(*H.shape[:-1], subbands, H.shape[-1] // subbands).swapaxes(-2, -3)


def side_by_side(H: Complexes, subbands: int) -> Complexes:
    """Undo `by_subband`."""
    if subbands == 1:
        return H
    return H.swapaxes(-2, -3).reshape(*H.shape[:-3], H.shape[-2], subbands * H.shape[-1])


def central(H: Complexes) -> Complexes:
    """Return the middle subband of one link, or the upper of two."""
    return H if H.ndim == 2 else H[len(H) // 2]
