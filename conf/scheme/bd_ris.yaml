# A fully connected lossless surface: a reference ceiling, for static tasks only.
name: bd_ris
_target_: redris.solvers.BdRis
objective: rate  # rate (sum of log2(1 + SINR)) or mse (sum MSE)
weights: null  # one for each user; null: the precoder's weights
iterations: 100
insertion_loss_db: 0.0
