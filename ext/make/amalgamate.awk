# Joins the C files named as arguments, and the headers they include, into one file in which
# nothing but the entry point has external linkage.

BEGIN {
  print "// sqlite-lsh in one file, made by `make amalgamation`. It needs xxhash.h and utf8proc."
  print "//   loadable:  cc -O3 -fPIC -shared lsh.c -lutf8proc -lm -pthread -o lsh.so"
  print "//   linked in: cc -O3 -DSQLITE_CORE -c lsh.c"
  print "//"
  while ((getline line < "LICENSE") > 0) print (line == "" ? "//" : "// " line)
  print "#ifndef _GNU_SOURCE\n#define _GNU_SOURCE\n#endif"
  print "// Fused or reordered arithmetic would make signatures differ between builds."
  print "#ifdef __FAST_MATH__\n#error \"sqlite-lsh must be compiled without -ffast-math\""
  print "#elif defined(__clang__)\n#pragma STDC FP_CONTRACT OFF"
  print "#else\n#pragma GCC optimize(\"fp-contract=off\")\n#endif"
  for (i = 1; i < ARGC; i++) paste(ARGV[i])
  exit
}

function is_prototype(line) {
  return line ~ /^[A-Za-z_].*[(;]/ && \
    line !~ /(^| )static |^(typedef|enum|_Static_assert|[A-Z0-9_]+[ (])/
}

# The private function, variable or type that a line of a C file starts to define, if any.
function private_name(line) {
  if (line !~ /^([A-Z0-9_]+ )?static |^typedef (struct|enum) [A-Za-z0-9_]+ [{]/) return ""
  sub(/ *([(=;{]|\[).*/, "", line)
  sub(/.*[ *]/, "", line)
  return line
}

# Renames what an earlier file defined too. Returns the line that undoes this.
function claim(name, path) {
  if (name == "" || owner[name] == path) return ""
  owner[name] = path
  if (++definitions[name] == 1) return ""
  print "#define " name " " name "_" definitions[name]
  return "#undef " name "\n"
}

function paste(path,    line, status, quoted, is_internal_header, undo) {
  if (pasted[path]++) return
  is_internal_header = path ~ /^ext\/.*\/.*\.h$/
  print "// ---- " path
  while ((status = (getline line < path)) > 0) {
    if (line ~ /^#include "/) {
      split(line, quoted, "\"")
      paste("ext/" quoted[2])
    } else if (line == "SQLITE_EXTENSION_INIT3") {
      print "#ifndef SQLITE_CORE\nstatic const sqlite3_api_routines *sqlite3_api;\n#endif"
    } else if (line != "SQLITE_EXTENSION_INIT1") {
      if (path ~ /\.c$/) undo = undo claim(private_name(line), path)
      # A definition takes the linkage of the prototype before it.
      print (is_internal_header && is_prototype(line) ? "static " : "") line
    }
  }
  if (status < 0) {
    print "amalgamate.awk: cannot read " path > "/dev/stderr"
    exit 1
  }
  printf "%s", undo
  close(path)
}
