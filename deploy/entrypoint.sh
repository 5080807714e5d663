#!/bin/sh
# Runs `edgefield` with the token that the stack's setup service made, if there is one.
set -eu
if [ -z "${EDGEFIELD_TOKEN:-}" ] && [ -e /run/edgefield/token ]; then
    EDGEFIELD_TOKEN=$(cat /run/edgefield/token)
    export EDGEFIELD_TOKEN
fi
umask 002 # results belong to the user's group, so the user can move and delete them
exec edgefield "$@"
