# shellcheck shell=bash disable=SC2154
# The checks of vmxnet3, of igb and its virtual function, and of a card that is unplugged. "left" is on the card.

vmxnet3=0000:00:09.0 igb=0000:01:00.0 linux_igb=0000:02:00.0 spare=0000:03:00.0

# bind_card CARD: by hand, because dpdk-devbind.py takes long in an emulated machine. The unit then hands it over.
bind_card() {
  local folder=/sys/bus/pci/devices/$1
  [[ ! -e $folder/driver ]] || echo "$1" >"$folder/driver/unbind"
  echo vfio-pci >"$folder/driver_override"
  echo "$1" >/sys/bus/pci/drivers_probe
  systemctl start "triplane-vfio@$1"
}

# start_on CARD [LINES [WORKERS]]: "right" is on the e1000. Both configurations end with those lines.
start_on() {
  [[ -e /sys/bus/pci/drivers/vfio-pci/$1 ]] || bind_card "$1"
  start_left '[dataplane]' "lcores = [${3:-0}]" '[port]' "pci = '$1'" "${2:-}"
  start_right '[port]' "pci = '$e1000'" "${2:-}"
}

start_on_vmxnet3() {
  start_on "$vmxnet3" '' '0, 1, 0'
  holds left '(.workers | length) == 3 and .port.driver == "net_vmxnet3" and .port.receive_queues == 2'
}

start_on_igb() {
  bind_card "$igb"
  start_left '[dataplane]' 'lcores = [0, 1]' '[port]' "pci = '$igb'" 'vlan = 20'
  holds left '.port | .driver == "net_e1000_igb" and .receive_queues == 2 and .steering == "software"'
  start_right '[port]' "pci = '$e1000'" 'vlan = 20'
}

# The rule matches an EtherType, which only this framing of IPX has. QEMU 10.0's igb takes the rule but ignores its queue,
# so there this shows that a rule alone is not reported as steering. Each worker counts the frames of its own queue.
igb_steering_is_true() {
  local frames expected='["software", "nothing"]'
  start_on "$igb" $'[ipx]\nframing = "ethernet-ii"' '0, 1'
  carry right left spx
  frames=$(on left stats --json | jq --compact-output '[.workers[].frames_received]')
  tell "        igb's queues have had $frames frames"
  jq --exit-status 'length == 2 and add > 500' <<<"$frames"
  [[ $frames == *',0]' ]] || expected='["hardware", "ether_type"]'
  holds left ".port | [.steering, .spread_by] == $expected"
}

linux_igb_name() { ls "/sys/bus/pci/devices/$linux_igb/net"; }

# vlan_through_linux DRIVER: here "right" is on the card.
vlan_through_linux() {
  ip link set "$(linux_igb_name)" up
  start_right '[port]' "interface = '$(linux_igb_name)'" "driver = '$1'" 'vlan = 20'
  start_left '[port]' "pci = '$e1000'" 'vlan = 20'
  eventually holds right .port.link_up
  carry left right spx
}

start_on_vf() {
  ip link set "$(linux_igb_name)" up
  echo 1 >"/sys/bus/pci/devices/$linux_igb/sriov_numvfs"
  ip link set "$(linux_igb_name)" vf 0 mac 52:54:00:00:00:44
  start_on "$(basename "$(readlink "/sys/bus/pci/devices/$linux_igb/virtfn0")")"
  holds left '.port.driver == "net_e1000_igb_vf"'
}

# interrupted_by COMMAND...: writes the file, but its second half while COMMAND runs.
interrupted_by() {
  head -c 500000 /tmp/file
  eventually test -s /tmp/received
  tail -c +500001 /tmp/file &
  "$@" >&2
  wait
}

# outlives PROTOCOL COMMAND...: the same daemon has opened its port again, and the file is whole.
outlives() {
  local before
  before=$(on left status --json)
  carry right left "$1" interrupted_by "${@:2}"
  eventually holds left ".pid == $(jq .pid <<<"$before") and .port.reopenings > $(jq .port.reopenings <<<"$before")"
  carry left right "$1"
}

reset_vf() {
  ip link set "$(linux_igb_name)" down
  sleep 1
  ip link set "$(linux_igb_name)" up
}

outlives_reset() { outlives "$1" reset_vf; }

start_on_spare() {
  systemctl enable "triplane-vfio@$spare"
  systemctl daemon-reload
  start_on "$spare"
}

# Linux lets the card go only once the daemon has.
replug() {
  echo "@device_del spare" >&3
  eventually test ! -e "/sys/bus/pci/devices/$spare"
  holds left '.port.link_up == false'
  sleep 1
  echo "@device_add e1000e,id=spare,mac=52:54:00:00:00:33,netdev=slot_hub3,bus=slot3,romfile=" >&3
  eventually test -e "/sys/bus/pci/devices/$spare/iommu_group"
}

replug_and_bind() {
  replug
  bind_card "$spare"
}

outlives_unplugging() { outlives spx replug_and_bind; }

has_restarted() { [[ $(systemctl show --value --property=NRestarts triplane) != 0 ]] && systemctl is-active triplane; }

restarts_after_unplugging() {
  replug
  eventually has_restarted || eventually has_restarted
  journalctl --output=cat -u triplane | grep "^triplane: cannot open $spare"
  carry right left spx
}
