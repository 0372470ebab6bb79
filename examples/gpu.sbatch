#!/bin/bash
#SBATCH --job-name=fastca-gpu
#SBATCH --gpus=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=16G
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@120
#
# sbatch gpu.sbatch survey.parquet results --weights wt --kind one-step
#
# Leave out --kind for exact replicates, which take many times longer.
set -euo pipefail

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
fastca selftest --backend cupy  # stops the job if this GPU disagrees with NumPy
flags=("${@:3}")
[[ " ${*:3}" == *" --bootstrap"* ]] || flags+=(--bootstrap 10000)
[[ " ${*:3}" == *" --seed"* ]] || flags+=(--seed 1)
exec fastca mca "$1" --out "$2" --backend cupy "${flags[@]}"
