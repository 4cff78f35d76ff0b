#!/usr/bin/env bash
# One Meep run on several nodes: sbatch meep.sbatch SCRIPT [ARGUMENT...]
#SBATCH --job-name=pmsi-meep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=2-00:00:00
set -euo pipefail

# The script's Monitor starts a private daemon beside rank 0, so nothing else has to run.
export OMP_NUM_THREADS=1
srun python3 "$@"
