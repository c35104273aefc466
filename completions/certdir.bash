# shellcheck shell=bash
# bash completion for certdir. It reads the program's --help, so that it cannot fall out of step.

_certdir() {
  local program=$1 current=$2 previous=$3 command=${COMP_WORDS[1]} help value="" choices=""
  [[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}
  [[ $current != = ]] || current=
  if ((COMP_CWORD == 1)); then
    choices="$("$program" --help | sed -nE '/^Commands:/,/^$/s/^  ([a-z]+) .*/\1/p') --help --version"
  else
    help=$("$program" "$command" --help 2>/dev/null | sed -nE 's/^  (-., )?(--[a-z-]+( [^ ]+)?).*/\1\2/p')
    value=$(awk -v option="$previous" '$1 == option "," { print $3 } $1 == option { print $2 }
      $1 ~ /,$/ && $2 == option { print $3 }' <<<"$help")
    if [[ $value == [a-z]*'|'* ]]; then
      choices=${value//|/ }
    elif [[ -z $value && $current == -* ]]; then
      choices=$(grep -oE -e '--[a-z-]+' <<<"$help")
    elif [[ -z $value && $command == archive && " ${COMP_WORDS[*]:2:COMP_CWORD-2} " != *' '@(show|convert|verify)' '* ]]; then
      choices="show convert verify"
    elif [[ -z $value && $command == state && " ${COMP_WORDS[*]:2:COMP_CWORD-2} " != *' '@(list|forget|backup)' '* ]]; then
      choices="list forget backup"
    fi
  fi
  # Files are offered as the value of an option that takes one, and as operands, which for lookup are identities.
  if [[ -z $choices && ($value == FILE* || $value == DIR || (-z $value && $command != lookup)) ]]; then
    compopt -o default
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}
complete -F _certdir certdir
