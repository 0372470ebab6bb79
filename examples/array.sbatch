#!/bin/bash
#SBATCH --job-name=fastca
#SBATCH --array=0-19
#SBATCH --cpus-per-task=8
#SBATCH --mem=4G
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --requeue
#
# job=$(sbatch --parsable array.sbatch survey.parquet results --weights wt)
# sbatch --dependency=afterok:$job --wrap "fastca merge results"
#
# Submitting a task again carries on from its checkpoint. SHARDS is the size of the whole array,
# which SLURM_ARRAY_TASK_COUNT is not when only some tasks are submitted again.
set -euo pipefail
SHARDS=20

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
# With exec, the signal reaches fastca, which saves and exits.
exec fastca mca "$1" --out "$2" --bootstrap 10000 --seed 1 --shard "$SLURM_ARRAY_TASK_ID/$SHARDS" "${@:3}"
