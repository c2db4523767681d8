"""The three links at one instant."""

from dataclasses import dataclass

from ..base.ndarrays import Complexes, Floats


@dataclass(frozen=True, kw_only=True)
class Links:
    """The paper's matrices, of which the effective channel is H = H_su^H S H_bs + H_bu^H.

    Attributes:
        H_bs: From the base station to the surface, [K, N].
        H_su: From the surface to the users, [K, M].
        H_bu: From the base station to the users, [N, M].
        path_gains: The three path losses as power gains, ([N], [M], [M]), where they are known.
    """

    H_bs: Complexes
    H_su: Complexes
    H_bu: Complexes
    path_gains: tuple[Floats, Floats, Floats] | None = None
