#!/bin/sh
# Usage: make-secrets.sh FOLDER HOST SITE...
# Writes what nats-server.conf needs: a certificate for the server at HOST, and a
# password for each SITE, for the workers and for locate. Files that exist are kept,
# so run it again to add a site. It needs openssl.
set -eu

if [ $# -lt 3 ]; then
	echo "usage: make-secrets.sh FOLDER HOST SITE..." >&2
	exit 2
fi
folder=$1 host=$2
shift 2
for user in "$@"; do
	case $user in "" | *[!A-Za-z0-9_-]*)
		echo "make-secrets.sh: name each site with letters, digits, - and _ only" >&2
		exit 2
		;;
	esac
done
umask 077
mkdir -p "$folder"
cd "$folder"

# certify NAME OPTION... writes NAME.pem and NAME-key.pem, good for ten years.
certify() {
	name=$1
	shift
	[ -e "$name.pem" ] && return
	said=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 \
		-keyout "$name-key.pem" -out "$name.pem" "$@" 2>&1) || { echo "$said" >&2; exit 1; }
	chmod 644 "$name.pem"
}

case $host in
*:*) kind=IP ;;
*[!0-9.]*) kind=DNS ;;
*) kind=IP ;;
esac
certify ca -subj "/CN=hyperfix authority"
certify server -subj "/CN=hyperfix server" -CA ca.pem -CAkey ca-key.pem \
	-addext "basicConstraints=critical,CA:FALSE" -addext "subjectAltName=$kind:$host"

for user in "$@" worker locate; do
	[ -e "$user.creds" ] && continue
	password=$(openssl rand -hex 24)
	echo "PASSWORD_$user: \"$password\"" >>passwords.conf
	echo "$user:$password" >"$user.creds"
done
