#!/bin/bash
# Submits an experiment as a Slurm job array, and a job that draws the report when all are done.
#
#   bash slurm.sh SHARDS CONFIG DIR [options of `sidelink run`]...
#
# DIR, the config and the program must be on a file system that all nodes share. Give your site's
# options as Slurm's own variables (SBATCH_PARTITION, SBATCH_ACCOUNT, SBATCH_TIMELIMIT). CPUS is
# the number of cores for each shard, and SIDELINK the program if it is not on the PATH.
# After a time limit or a failed node, submit again: only the missing runs are done.
set -euo pipefail

if [[ $# -lt 3 || ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: bash slurm.sh SHARDS CONFIG DIR [options of sidelink run]..." >&2
    exit 2
fi
shards=$1 config=$2 folder=$3
shift 3
if ! sidelink=$(command -v "${SIDELINK:-sidelink}"); then
    echo "error: sidelink is not on the PATH; install it, or set SIDELINK to the program" >&2
    exit 2
fi

# A mistake in the config should show now, and not after hours in the queue.
checked=()
for option in "$@"; do
    [[ $option == --allow-external || $option == --quiet ]] || checked+=("$option")
done
"$sidelink" check "$config" ${checked[@]+"${checked[@]}"} | sed -n '1s/^# //p'
mkdir -p -- "$folder/slurm"
logs=${folder//%/%%}/slurm

# Names reach the jobs as arguments, so that no shell ever reads them.
array=$(sbatch --parsable --job-name=sidelink --array="0-$((shards - 1))" \
    --cpus-per-task="${CPUS:-1}" --output="$logs/shard-%a.log" \
    /dev/stdin "$shards" "$sidelink" run "$config" --out "$folder" "$@" <<'JOB'
#!/bin/bash
exec "${@:2}" --shard "$SLURM_ARRAY_TASK_ID/$1" --threads "${SLURM_CPUS_PER_TASK:-1}"
JOB
)
# It runs after failures too, and then names the runs that are missing.
report=$(sbatch --parsable --job-name=sidelink-report --dependency="afterany:${array%%;*}" \
    --output="$logs/report.log" /dev/stdin "$sidelink" report "$folder" <<'JOB'
#!/bin/bash
exec "$@" --threads "${SLURM_CPUS_PER_TASK:-1}"
JOB
)
echo "Submitted array ${array%%;*} and report job ${report%%;*}. The outcome will be in $folder/slurm/report.log"
