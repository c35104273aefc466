# shellcheck shell=bash
# Shared by the demo and the benchmarks: a work folder, a signed zone, and a name server on a loopback port.
# Everything is stopped and removed when the script ends.

PATH=$PWD/build:$PWD/build/servers/usr/sbin:$PATH
work=$(mktemp -d)
server_pid=
helper_pids=()

stop_server() {
  ((${#helper_pids[@]} == 0)) || kill "${helper_pids[@]}" 2>/dev/null || true
  helper_pids=()
  [[ -n $server_pid ]] || return 0
  kill "$server_pid" 2>/dev/null || true
  wait "$server_pid" 2>/dev/null || true
  server_pid=
}
trap 'stop_server; rm -rf "$work"' EXIT
trap 'exit 130' INT TERM

# sign_zone ZONE FILE [ALGORITHM]: writes FILE.signed, and the zone's DS record to $work/anchor.ds
sign_zone() {
  local folder key
  # dnssec-signzone signs with every key of the zone in the folder, so an earlier key must not lie there.
  folder=$(mktemp -d -p "$work")
  key=$(dnssec-keygen -q -K "$folder" -a "${3:-ECDSAP256SHA256}" -f KSK "$1")
  dnssec-signzone -q -S -z -3 - -K "$folder" -d "$folder" -o "$1" "$2" >/dev/null
  dnssec-dsfromkey -2 "$folder/$key.key" >"$work/anchor.ds"
}

# Sets $port to one that nothing listens on.
choose_port() {
  port=$((20000 + RANDOM % 10000))
  if (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null; then choose_port; fi
}

# await_zone ZONE
await_zone() {
  for _ in {1..1200}; do
    if dig +short +tcp +tries=1 +time=1 -p "$port" @127.0.0.1 "$1" SOA 2>/dev/null | grep -q hostmaster; then return; fi
    kill -0 "$server_pid" 2>/dev/null || break
    sleep 0.1
  done
  echo "The name server did not start:" >&2
  cat "$work/server.log" >&2
  return 1
}

# serve_with_knot ZONE FILE: sets $port
serve_with_knot() {
  choose_port
  cat >"$work/knot.conf" <<CONF
server:
  rundir: $work
  listen: 127.0.0.1@$port
database:
  storage: $work
zone:
  - domain: $1
    file: $2
CONF
  knotd -c "$work/knot.conf" >"$work/server.log" 2>&1 &
  server_pid=$!
  await_zone "$1"
}

# serve_with_bind ZONE FILE: sets $port, and takes transfers and updates with the key in $work/update.key
serve_with_bind() {
  stop_server
  choose_port
  rm -f "$2.jnl"
  tsig-keygen update >"$work/update.key"
  cat >"$work/named.conf" <<CONF
include "$work/update.key";
options { directory "$work"; pid-file none; session-keyfile none; recursion no; dnssec-validation no; notify no;
  listen-on port $port { 127.0.0.1; }; listen-on-v6 { none; }; };
controls { };
logging { category update { null; }; };
zone "$1" { type primary; file "$2"; allow-update { key update; }; allow-transfer { key update; }; };
CONF
  named -f -4 -L "$work/server.log" -c "$work/named.conf" &
  server_pid=$!
  await_zone "$1"
}

# start_service OPTION...: runs certdir serve on free ports until the name server stops, and sets $ldap_url and $http_url
start_service() {
  certdir serve --listen ldap://127.0.0.1:0 --listen http://127.0.0.1:0 "$@" 2>"$work/service.log" &
  helper_pids+=($!)
  until grep -qs '^listening on' "$work/service.log"; do
    kill -0 "${helper_pids[-1]}" || { cat "$work/service.log" >&2 && return 1; }
    sleep 0.05
  done
  # shellcheck disable=SC2034  # the callers use them
  read -r _ _ ldap_url _ http_url < <(grep '^listening on' "$work/service.log")
}
