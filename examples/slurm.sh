#!/bin/bash
#SBATCH --job-name=pyval
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue

# Load your site's MPI, and activate an environment that has pyval with its "mpi" extra.
# With --resume, a job that is requeued prices only what is missing.
srun pyval price trades.csv --market market.toml --out results.csv --resume
