#!/bin/sh
# Usage: old_library.sh COMPILER OBJDUMP PREFIXES OUTPUT
#
# glibc 2.32 to 2.34 moved the functions of libpthread and libdl into libc, under new symbol versions. This makes
# such a library of empty functions with their old versions, only to link against. Asking for those versions with
# .symver would not do: it would record them as libc's, and before 2.30 the linker insists on the file.
set -eu
compiler=$1 objdump=$2 prefixes=$3 output=$4
mkdir -p "$(dirname "$output")"

# A version in brackets is one that is kept for old programs.
"$objdump" -T "$("$compiler" -print-file-name=libc.so.6)" |
  awk -v wanted="^($prefixes)" -v c="$output.c" -v map="$output.map" '
  $NF !~ wanted { next }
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
  -Wl,-soname,"$(basename "$output")" -Wl,--version-script="$output.map"
