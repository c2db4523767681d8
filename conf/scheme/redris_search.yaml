# Direct search over pairings of ports.
name: redris_search
_target_: redris.solvers.RedrisSearch
active_ports: 20  # a ceiling: fewer are used where more would not help
objective: rate  # rate (weighted sum rate) or mse (weighted sum MSE)
weights: null  # one for each user; null: the precoder's weights
effort: 1.0  # solve time grows in proportion
warm_start: true  # start from the current setting, and return nothing worse
max_changes: null  # most connections made, and most broken, in one reconfiguration
insertion_loss_db: 0.0
