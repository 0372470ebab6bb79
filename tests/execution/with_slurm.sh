#!/usr/bin/env bash
# Runs a command beside a one-node Slurm, from Debian's slurm-wlm and munge. It needs root.
# Both live in a network of their own that has only the loopback, so nothing that they start can reach or be reached.
set -euo pipefail
if [[ ${1:-} != --inside ]]; then
    exec unshare --net --uts "$0" --inside "$@"
fi
shift
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # The resolver gives no IPv4 address while 127.0.0.1 is the only one.

home=$(mktemp -d)
chmod 755 "$home"
mkdir "$home"/{state,spool}
export SLURM_CONF=$home/slurm.conf
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmUser=root
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$home/munge.socket,cred_expire=10
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=test Nodes=localhost Default=YES
END

daemons=()
stop() {
    scancel --partition test || true
    kill "${daemons[@]}" || true
    wait
    rm -rf "$home"
}
trap stop EXIT

mungekey --create --keyfile "$home/munge.key"
munged --foreground --key-file "$home/munge.key" --socket "$home/munge.socket" --pid-file "$home/munge.pid" \
    --seed-file "$home/munge.seed" &> "$home/munged.log" &
daemons+=($!)
sleep 1
slurmctld -D &> "$home/slurmctld.log" &
daemons+=($!)
slurmd -D -N localhost &> "$home/slurmd.log" &
daemons+=($!)
for _ in $(seq 60); do
    if [[ $(sinfo --noheader --format %T 2> /dev/null) == idle ]]; then
        FASTCA_TEST_SLURM=1 "$@" && exit
        break
    fi
    sleep 1
done
tail --lines 30 "$home"/*.log
exit 1
