#!/usr/bin/env bash
#SBATCH --job-name=flotsam
#SBATCH --ntasks=64
#SBATCH --time=01:00:00
# A run that resubmits itself until it is done: sbatch run.slurm CASE [OPTION...]
# Set resources above, not on sbatch's command line, so that later jobs get them too.
seconds=3540 # the time limit, less a minute to launch

arguments=("$@")
launch() { srun --kill-on-bad-exit --ntasks "$@"; }
# shellcheck source=jobscripts/common.sh
source ./common.sh || exit

advance "$SLURM_NTASKS" "${WALL_SECONDS:-$seconds}" sbatch run.slurm "$@"
