# Slurm arrays of up to 1,001 jobs. Add your site's hydra.launcher.partition and .account.
# A job gets `threads` CPUs unless you set cpus_per_task.
defaults:
  - submitit_slurm

mem_gb: 4 # not sent if you set mem_per_cpu or mem_per_gpu
timeout_min: 240
array_parallelism: 64
