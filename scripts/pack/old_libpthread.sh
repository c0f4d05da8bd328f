#!/bin/sh
# Usage: old_libpthread.sh COMPILER OBJDUMP OUTPUT
#
# glibc 2.32 to 2.34 moved the thread functions from libpthread into libc, under new symbol versions. This makes
# a libpthread of empty functions with their old versions, only to link against. Asking for those versions with
# .symver would not do: it would record them as libc's, and before 2.30 the linker insists on the file.
set -eu
compiler=$1 objdump=$2 output=$3
mkdir -p "$(dirname "$output")"

# A version in brackets is one that is kept for old programs.
"$objdump" -T "$("$compiler" -print-file-name=libc.so.6)" | awk -v c="$output.c" -v map="$output.map" '
  $NF !~ /^(pthread|sem)_/ { next }
  $(NF - 1) ~ /^GLIBC_2\.3[2-4]$/ { moved[$NF] = 1 }
  $(NF - 1) ~ /^\(GLIBC_2\.([0-9]|1[0-7])[.)]/ {
    version = substr($(NF - 1), 2, length($(NF - 1)) - 2)
    split(version, part, ".")
    rank = part[2] * 100 + part[3]
    if (rank > best[$NF]) { best[$NF] = rank; old[$NF] = version }
  }
  END {
    for (name in moved) if (name in old) {
      print "void " name "(void) {}" > c
      names[old[name]] = names[old[name]] name "; "
    }
    for (version in names) print version " { " names[version] "};" > map
  }'

"$compiler" -shared -nostdlib -fPIC -w -o "$output" "$output.c" \
  -Wl,-soname,libpthread.so.0 -Wl,--version-script="$output.map"
