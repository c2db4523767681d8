# A reflective surface that sweeps steered beams, and is sent the best one's index.
name: codebook
_target_: redris.solvers.Codebook
phase_bits: 3  # null: continuous, for static tasks only
oversampling: 3  # beams to a beamwidth, on each axis
neighbours: 20  # nearest directions tried around a beam
patience: 8.0  # more sweeps in full less often; 0: at every reconfiguration
insertion_loss_db: 0.0
