# A conventional reflective surface with optimised phases.
name: reflective
_target_: redris.solvers.Reflective
phase_bits: 3  # null: continuous, for static tasks only
group_size: 1  # tiles of this many elements a side share one phase
objective: rate  # rate (sum of log2(1 + SINR)) or mse (sum MSE)
weights: null  # one for each user; null: the precoder's weights
robust_samples: 0  # optimise the mean over this many sampled channels; 0: trust the estimate
warm_start: True  # also start from the current setting
restarts: 3  # random starts
iterations: 300  # most L-BFGS steps from the best start
insertion_loss_db: 0.0
