name: shannon
_target_: redris.sim.Shannon
