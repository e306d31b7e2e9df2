# shellcheck shell=bash
# The guest's two Triplane nodes: "left" is the installed systemd service, and "right" a daemon that root runs.

declare -A socket_of=([left]=/run/triplane/control.sock [right]=/tmp/right.sock)

# on NODE COMMAND...
on() { timeout 120 triplane --socket "${socket_of[$1]}" "${@:2}"; }

# holds NODE CONDITION: a jq condition on the node's status.
holds() { on "$1" status --json | jq --exit-status "$2"; }

# address_of NODE PROTOCOL
address_of() {
  local -A network=([spx]=ipx [adsp]=appletalk [ddp]=appletalk [spp]=vines [ipc]=vines)
  on "$1" status --json | jq --raw-output ".networks.${network[$2]}.address"
}

# Each takes the node's configuration.
start_left() {
  printf '%s\n' "$@" >/etc/triplane/triplane.toml
  systemctl restart triplane
}

start_right() {
  printf '%s\n' "$@" >/tmp/right.toml
  # A check that failed may have left it running.
  if systemctl is-active --quiet right; then systemctl stop right; fi
  systemd-run --unit=right --collect --service-type=notify \
    /usr/local/bin/triplane run -c /tmp/right.toml --socket "${socket_of[right]}"
}

stop_nodes() {
  systemctl stop right triplane
  [[ $(systemctl show --value --property=Result triplane) == success ]]
  [[ ! -e ${socket_of[left]} && ! -e ${socket_of[right]} ]]
}

# serve NODE LISTEN_ARGUMENT...: leaves a listener running as `listener`, which writes to /tmp/received.
serve() {
  : >/tmp/listener.log
  triplane --socket "${socket_of[$1]}" listen "${@:2}" >/tmp/received 2>>/tmp/listener.log &
  listener=$!
  eventually grep -q listening /tmp/listener.log
}

# carry FROM TO PROTOCOL [COMMAND...]: COMMAND writes /tmp/file's bytes, at a pace of its own.
carry() {
  local from=$1 to=$2 protocol=$3 source=("${@:4}")
  ((${#source[@]})) || source=(cat /tmp/file)
  serve "$to" "$protocol:200"
  "${source[@]}" | on "$from" connect "$protocol:$(address_of "$to" "$protocol"):200"
  if [[ $protocol == ipc ]]; then
    eventually cmp /tmp/file /tmp/received
  else
    wait "$listener"
    cmp /tmp/file /tmp/received
  fi
}

# One line on what the node's driver turned out to offer.
describe_port() {
  on "$1" status --json | jq --raw-output '.port | "\(.driver): \(.receive_queues) queue(s), \(.steering) steering"
    + " by \(.spread_by),"
    + " wake-up by \(.wake_up), multicast \(.multicast), NUMA node \(.numa_node // "unknown")"'
}
