# shellcheck shell=bash
# Checks the shape of the tree: which way includes point, and how much a folder holds.

# forbid FOLDERS INCLUDES RULE: no file under FOLDERS includes what starts with INCLUDES. Both are regular expressions.
# It looks at the files in $layout_files.
forbid() {
  local file inside=()
  for file in "${layout_files[@]}"; do
    [[ $file =~ ^($1)/ ]] && inside+=("$file")
  done
  ((${#inside[@]})) || return 0
  grep -HnE "^\s*#\s*include\s*[\"<]($2)" "${inside[@]}" >&2 || return 0
  say "$3"
  layout_status=1
}

# layers LAYER...: each may include only those after it. A layer is a folder, or several with | between them.
layers() {
  local order="includes point one way: $*" above=$1 layer
  shift
  for layer in "$@"; do
    forbid "$layer" "($above)/" "$order"
    above+="|$layer"
  done
}

# apart FOLDER...: none includes another.
apart() {
  local one other
  for one in "$@"; do
    for other in "$@"; do
      [[ $one == "$other" ]] || forbid "$one" "$other/" "$one and $other do not include each other"
    done
  done
}

# The client library shares headers with mempool/, so those that reach DPDK, however far off, are barred too.
dpdk_headers() {
  local dpdk='rte_|dpdk/' known=
  while [[ $dpdk != "$known" ]]; do
    known=$dpdk
    dpdk=$({
      echo 'rte_|dpdk/'
      grep -rlE --include='*.hpp' "^\s*#\s*include\s*[\"<]($known)" control dataplane mempool || true
    } | sort | paste -sd '|')
  done
  echo "$dpdk"
}

# check_includes FILE...
check_includes() {
  local layout_files=("$@") layout_status=0 in_apps='control/(client|ecb|sockets|python)'
  layers tests bench 'control|triplane' dataplane mempool protocols
  layers control/cli control/daemon "$in_apps"
  layers dataplane/{worker,handoff,apps} 'dataplane/(sessions|port)'
  layers dataplane/worker/{requests,stages} 'dataplane/worker/(rx|commands)' dataplane/worker/host
  layers 'protocols/(netware|appletalk|vines)' protocols/common
  apart dataplane/{sessions,port}
  apart protocols/{netware,appletalk,vines}
  forbid 'dataplane/[a-z]+' 'dataplane/dataplane\.hpp' "dataplane.hpp puts the folders together, and none includes it"
  forbid '[a-z]+' '\.\./' "includes start from the top folder"
  forbid "protocols|$in_apps" "$(dpdk_headers)" "DPDK stays out of protocols/ and of what runs in an app"
  return "$layout_status"
}

# A unit is a header, a source file, or the two of one name.
check_folder_sizes() {
  git ls-files --cached --others --exclude-standard '*.[ch]' '*.[ch]pp' | sed 's/\.[a-z]*$//' | sort -u |
    xargs dirname | sort | uniq -c |
    awk '{ most = $2 == "dataplane" ? 5 : 20 }
      $1 > most { printf "%s/ has %d units; split it into folders of at most %d\n", $2, $1, most; failed = 1 }
      END { exit failed }' >&2
}
