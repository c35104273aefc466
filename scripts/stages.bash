# shellcheck shell=bash
# Shared by the scripts of CI, which report how long each of their stages takes.

# stage NAME COMMAND...: runs the command, and prints its time. A command that fails ends the script.
stage() {
  local start=$SECONDS
  "${@:2}"
  printf '== %s took %d:%02d\n' "$1" $(((SECONDS - start) / 60)) $(((SECONDS - start) % 60)) | tee -a "${STAGE_TIMES:-/dev/null}"
}
