# shellcheck shell=bash
# Completion for triplane and triplane-bench. Commands, options and choices are read from the program's own help.

_triplane() {
  local program=$1 current=$2 previous=$3 command='' word help value=''
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $word == -- ]] && return
    [[ -z $command && $word =~ ^[a-z]+$ && $program != *-bench && $value != --socket ]] && command=$word
    value=$word
  done
  help=$("$program" ${command:+"$command"} --help 2>/dev/null) || return

  # An option's line reads "  -c,--config FILE   What it does".
  value=
  if [[ $previous =~ ^-[-a-zA-Z]+$ ]]; then
    value=$(sed -nE "s/^  (-[^ ]+,)?$previous(,[^ ]+)? ([^ ]+).*/\\3/p" <<<"$help")
  fi
  local words=
  case $value in
    FILE | PATH) compopt -o default ;;
    IF) words=$(ls /sys/class/net) ;;
    [a-z]*'|'*) words=${value//|/ } ;;
    '' | Excludes:)
      if [[ $current == -* || $program == *-bench ]]; then
        words=$(sed -nE 's/^  (-[^ ]+).*/\1/p' <<<"$help" | tr , ' ')
      elif [[ -z $command ]]; then
        words=$(sed -nE '/^Commands:/,/^$/s/^  ([a-z]+).*/\1/p' <<<"$help")
      elif [[ $help == *$'\n  FILE '* ]]; then
        compopt -o default
      elif [[ $help =~ $'\n  '(ADDRESS|FROM|PATTERN)' ' && $previous != : && $current != : ]]; then
        words='spx: adsp: spp: ipc: ipc-datagram: ipx: ddp:'
        [[ $command == bridge ]] && words='spx: adsp: spp: tcp:'
        [[ $command == lookup ]] && words='spx: adsp:'
        compopt -o nospace
      fi
      ;;
  esac
  # Not compgen -W, which would expand whatever an interface's name holds.
  while read -r word; do
    [[ -n $word && $word == "$current"* ]] && COMPREPLY+=("$(printf %q "$word")")
  done < <(tr ' ' '\n' <<<"$words")
  return 0
}

complete -F _triplane triplane triplane-bench
