#!/bin/bash
# Submits an experiment as a Slurm job array, and a job that draws the report when all are done.
#
#   bash slurm.sh SHARDS CONFIG DIR [options of `sidelink run`]...
#
# DIR, the config and the program must be on a file system that all nodes share. Give your site's
# options as Slurm's own variables (SBATCH_PARTITION, SBATCH_ACCOUNT, SBATCH_TIMELIMIT). CPUS is
# the number of cores for each shard (--threads does the same),
# and SIDELINK the program if it is not on the PATH.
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

# `check` takes only the settings, and each job is told its own threads, shard and folder.
cpus=${CPUS:-1} settings=() flags=()
while [[ $# -gt 0 ]]; do
    case $1 in
        --allow-external | --quiet | -q) flags+=("$1") ;;
        --threads) cpus=${2-} && shift $(($# > 1)) ;;
        --threads=*) cpus=${1#*=} ;;
        --out | --out=* | -o* | --shard | --shard=*)
            echo "error: $1 is set by this script, from SHARDS and DIR; leave it out" >&2
            exit 2
            ;;
        *) settings+=("$1") ;;
    esac
    shift
done
if [[ ! $cpus =~ ^[1-9][0-9]*$ ]]; then
    echo "error: --threads and CPUS take a whole number of cores, such as 4" >&2
    exit 2
fi

# A mistake in the config should show now, and not after hours in the queue.
"$sidelink" check "$config" ${settings[@]+"${settings[@]}"} | sed -n '1s/^# //p'
mkdir -p -- "$folder/slurm"
logs=${folder//%/%%}/slurm

# A site limits the size of an array, so more shards than that go into several.
most=$({ scontrol show config 2> /dev/null || true; } |
    sed -n -E 's/^MaxArraySize *= *([0-9]+).*/\1/p; s/.*max_array_tasks=([0-9]+).*/\1/p' | sort -n | sed -n 1p)
most=${most:-$shards}
if [[ $most -eq 0 ]]; then
    echo "error: this site allows no job arrays; start each \`sidelink run --shard I/N\` as a job" >&2
    exit 2
fi

arrays=
for ((first = 0; first < shards; first += most)); do
    count=$((shards - first < most ? shards - first : most))
    log=shard-%a
    [[ $first -eq 0 ]] || log=shard-$first+%a
    # Names reach the jobs as arguments, so that no shell ever reads them.
    array=$(sbatch --parsable --job-name=sidelink --array="0-$((count - 1))" \
        --cpus-per-task="$cpus" --output="$logs/$log.log" \
        /dev/stdin "$first" "$shards" "$sidelink" run "$config" --out "$folder" \
        ${settings[@]+"${settings[@]}"} ${flags[@]+"${flags[@]}"} <<'JOB'
#!/bin/bash
exec "${@:3}" --shard "$(($1 + SLURM_ARRAY_TASK_ID))/$2" --threads "${SLURM_CPUS_PER_TASK:-1}"
JOB
    )
    arrays+=:${array%%;*}
done
# It runs after failures too, and then names the runs that are missing.
report=$(sbatch --parsable --job-name=sidelink-report --dependency="afterany$arrays" \
    --output="$logs/report.log" /dev/stdin "$sidelink" report "$folder" <<'JOB'
#!/bin/bash
exec "$@" --threads "${SLURM_CPUS_PER_TASK:-1}"
JOB
)
echo "Submitted array${arrays//:/ } and report job ${report%%;*}. The outcome will be in $folder/slurm/report.log"
