#!/bin/sh
# ssh runs this for each question, also at a jump host. prompts.py is at the other end.
# If it fails, ssh sends an empty password, which the host counts as a failed login. So it ends that ssh instead.
trap '' HUP INT QUIT
case $SSH_ASKPASS_PROMPT in none | confirm) ;; *) trap 'kill -KILL $PPID' EXIT ;; esac

# Opened this way, the pipe does not block, and ends when flarepile closes it or dies.
exec 4<>"$FLAREPILE_PROMPTS/answers" 3<"$FLAREPILE_PROMPTS/answers" 4>&-
printf '%s:%s\000' "$SSH_ASKPASS_PROMPT" "$1" >>"$FLAREPILE_PROMPTS/questions" || exit
[ "$SSH_ASKPASS_PROMPT" != none ] || exit 0
IFS= read -r answer <&3 || exit
trap - EXIT
printf '%s\n' "$answer"
