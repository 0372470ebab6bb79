#!/bin/bash
#SBATCH --job-name=fastca
#SBATCH --array=0-19
#SBATCH --cpus-per-task=8
#SBATCH --mem=4G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Runs a command of fastca's in shards. Near its time limit a task saves its work, and goes back in the queue.
#
#   job=$(sbatch --parsable array.sbatch survey.parquet results --weights wt --kind one-step)
#   sbatch --dependency=afterok:$job --wrap "fastca merge results"
#
# For a large survey, --kind one-step is many times quicker, and may need no array at all.
# The first argument may also be the .npz file of `fastca mca --save-tables`, and then no task reads the data.
# SHARDS is the size of the whole array, which Slurm does not know when only some tasks are submitted again.
set -euo pipefail
SHARDS=${SHARDS:-20}
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK

if [[ $1 == *.npz ]]; then command=(bootstrap "$1"); else command=(mca "$1"); fi
[[ " ${*:3}" == *" --bootstrap"* ]] || command+=(--bootstrap 10000)
[[ " ${*:3}" == *" --seed"* || $1 == *.npz ]] || command+=(--seed 1)
# In the background, since the shell takes no signal while it runs a command in the foreground.
fastca "${command[@]}" --out "$2" --shard "auto/$SHARDS" "${@:3}" &
work=$!

save_and_requeue() {
    kill -TERM "$work" || true
    wait "$work" && exit 0  # It had just finished.
    # Not by SLURM_JOB_ID, which for one of the tasks is the number of the whole array.
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}"
    exit 143
}
trap save_and_requeue USR1
wait "$work"
