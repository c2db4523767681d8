# A reflective surface that sweeps steered beams, and is sent the best one's index.
name: codebook
_target_: redris.solvers.Codebook
phase_bits: 3  # null: continuous, for static tasks only
oversampling: 2  # beams to a beamwidth, on each axis
neighbours: 8  # nearest directions tried around a beam
patience: 4.0  # sweep in full once the rate lost has cost this many sweeps; 0: always
insertion_loss_db: 0.0
