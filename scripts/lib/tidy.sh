# shellcheck shell=bash
# The checks that need clang: clang-tidy, and that each file compiles alone.

tidy_folder=build-lint
tidy_units=$tidy_folder/units

# Sets $tidy_flags to every include path and macro that the build gives to any file.
set_up_clang() {
  CC=clang-16 CXX=clang++-16 configure "$tidy_folder" -Dtests=enabled -Dbuildtype=plain
  mapfile -t tidy_flags < <(jq --raw-output '
    [.[].target_sources[].parameters[] | select(test("^-(I|isystem|D)."))] | unique_by(split("=")[0]) | .[]
  ' "$tidy_folder/meson-info/intro-targets.json")
  [[ $(uname -m) != x86_64 ]] || tidy_flags+=(-march=corei7)
}

# compile_alone FILE...: the build joins files, which hides a missing include. A header is spared if one of these
# source files starts with it. C files are never joined.
#
# Reading the libraries for each file of the tree would take ten minutes, so with many files they are read once. Then
# only a missing include of the project's own is found.
compile_alone() {
  local file flags=(-std=c++20 -w "${tidy_flags[@]}") libraries=$tidy_folder/libraries.hpp
  if (($# > 100)); then
    printf '#include <%s>\n' bits/stdc++.h asio.hpp fmt/format.h gmock/gmock.h nlohmann/json.hpp rte_ethdev.h \
      tl/expected.hpp >"$libraries"
    clang++-16 "${flags[@]}" -fpch-instantiate-templates -x c++-header "$libraries" -o "$libraries.pch"
    flags+=(-include-pch "$libraries.pch")
  fi
  for file in "$@"; do
    [[ $file == *.[ch]pp ]] || continue
    [[ " $* " == *" ${file%.hpp}.cpp "* && $(grep -m 1 '^#include' "${file%.hpp}.cpp") == *"$file"* ]] || echo "$file"
  done | xargs -r -n 1 -P "$(nproc)" clang++-16 -x c++ -fsyntax-only "${flags[@]}"
}

# Most of clang-tidy's time goes on library headers. So a file joins the others under the nearest meson.build, and they
# share one reading, unless it is C or a program of its own.
tidy_unit_of() {
  local folder=$1
  if [[ $1 == *.[ch] ]]; then
    echo "${1//\//-}.c"
  elif grep -q '^int main(' "$1"; then
    echo "${1//\//-}.cpp"
  else
    until [[ -f $folder/meson.build ]]; do folder=$(dirname "$folder"); done
    echo "${folder//\//-}-joined.cpp"
  fi
}

tidy_unit() {
  local unit=$1 language=(-std=c++20 -Wshadow -Wnon-virtual-dtor -fdelayed-template-parsing) line part=0
  [[ $unit == *.c ]] && language=(-std=c11)
  clang-tidy-16 --quiet --config-file=.clang-tidy --header-filter="$tidy_filter" "$unit" -- "${language[@]}" \
    -Wall -Wextra -Wno-missing-field-initializers "${tidy_flags[@]}" >"$unit.log" 2>&1 && return

  # Files that are each correct can clash over their private names. Halving finds groups that do not.
  if grep -q 'clang-diagnostic-error' "$unit.log" && (($(grep -c '\.cpp"' "$unit") > 1)); then
    rm "$unit.log"
    while read -r line; do
      echo "$line" >>"$unit.$((part % 2)).cpp"
      [[ $line == *.hpp\" ]] || part=$((part + 1))
    done <"$unit"
    tidy_unit "$unit.0.cpp"
    tidy_unit "$unit.1.cpp"
  else
    mv "$unit.log" "$unit.failed"
  fi
}

# tidy FILE...: prints each finding in those files once, and fails if there is any.
tidy() {
  local file unit tidy_filter
  tidy_filter="(^|/)($(IFS='|' && echo "$*"))\$"

  rm -rf "$tidy_units"
  mkdir -p "$tidy_units"
  for file in "$@"; do
    echo "#include \"$file\"" >>"$tidy_units/$(tidy_unit_of "$file")"
  done
  for unit in "$tidy_units"/*; do
    while (($(jobs -pr | wc -l) >= $(nproc))); do wait -n; done
    tidy_unit "$unit" &
  done
  wait

  compgen -G "$tidy_units/*.failed" >/dev/null || return 0
  awk '/ generated\.$/ { next } FNR == 1 { repeated = 0 } /: (error|warning): / { repeated = seen[$0]++ } !repeated' \
    "$tidy_units"/*.failed >&2
  return 1
}
