#!/bin/bash
# Runs a study as a job array on a real one-node Slurm, and compares it with one process's tables.
# This Slurm has no authentication and listens on loopback alone: it is fit for this test only.
set -euo pipefail
scratch=$(mktemp -d)
daemons=()
finish() {
    [[ $? -eq 0 ]] || tail -n 20 "$scratch"/*.log "$scratch"/*/slurm/*.log || true
    kill "${daemons[@]}" || true
    wait
    rm -rf "$scratch"
}
trap finish EXIT

export SLURM_CONF=$scratch/slurm.conf
mkdir "$scratch/state" "$scratch/spool"
cat > "$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
MaxArraySize=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=localhost Default=YES State=UP
CONF
slurmctld -D > "$scratch/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost > "$scratch/slurmd.log" 2>&1 &
daemons+=($!)

await() {
    for _ in $(seq 180); do
        "$@" && return
        sleep 1
    done
    echo "error: waited in vain for: $*" >&2
    return 1
}
node_is_idle() { [[ $(sinfo -h -o %t 2> /dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue -h) ]]; }

cd "$scratch"
await node_is_idle
"$SIDELINK" example highway > "my study.toml"
"$SIDELINK" slurm > slurm.sh
options=(--set runs=2 --set duration_s=3 --set 'name=$(touch run-as-code)')
bash slurm.sh 3 "my study.toml" "by array" -q --threads 1 "${options[@]}"
"$SIDELINK" run "my study.toml" --out alone --quiet "${options[@]}"
await queue_is_empty
for table in summary prr rates; do
    cmp "alone/$table.csv" "by array/$table.csv"
done
test ! -e run-as-code
