# shellcheck shell=bash
# The logic of the job scripts, whatever the scheduler. They set `arguments` (a case and its options), and define
# `launch RANKS COMMAND...`. FLOTSAM names the command, and OUTPUT the folder to write.
# shellcheck disable=SC2154
set -euo pipefail
flotsam=${FLOTSAM:-flotsam}
name=$(basename "${arguments[0]:?give a case}")
name=${name%.*}

# field FOLDER KEY INDENT: a value from summary.json, which has one to a line.
field() {
  sed -n "s/^ \{$3\}\"$2\": \"\{0,1\}\([^\",]*\).*/\1/p" "$1/summary.json"
}

# advance RANKS SECONDS RESUBMIT...: starts the run or goes on with it, and resubmits if it ran out of time.
# A failure ends the chain. Each job takes at least one step, so the chain always ends.
advance() {
  local folder=${OUTPUT:-$name.out} start=(-output_dir)
  [[ ! -e $folder/checkpoint.h5 ]] || start=(-restart)
  launch "$1" "$flotsam" "${arguments[@]}" "${start[@]}" "$folder" -max_wall_time "$2"
  if [[ $(field "$folder" status 2) == stopped ]]; then
    echo "Stopped at step $(field "$folder" steps 2); resubmitting"
    "${@:3}"
  fi
}

# scale MOST: times the case on 1, 2, 4, ... MOST ranks. With WEAK=1 and SPACING set, the spacing shrinks so that the
# nodes per rank stay the same.
scale() {
  local folder=${OUTPUT:-$name.scaling} ranks=1 refine=() run
  mkdir "$folder"
  echo ranks,nodes,steps,iterations_per_step,setup_seconds,step_seconds,peak_memory_bytes > "$folder/scaling.csv"
  while true; do
    run=$folder/ranks_$ranks
    if [[ ${WEAK:-0} == 1 ]]; then
      refine=(-spacing "${SPACING:?set the spacing for one rank}")
      ((ranks == 1)) || refine=(-spacing "($SPACING) / $ranks^(1/$(field "$folder/ranks_1" dim 2))")
    fi
    launch "$ranks" "$flotsam" "${arguments[@]}" ${refine[@]+"${refine[@]}"} -output_dir "$run" -output_every 0 \
      -checkpoint_every 0 -log_view ":$run.log"
    printf '%s,%s,%s,%s,%s,%s,%s\n' "$ranks" "$(field "$run" nodes 2)" "$(field "$run" steps 2)" \
      "$(field "$run" iterations_per_step 2)" "$(field "$run" setup 4)" "$(field "$run" steps 4)" \
      "$(field "$run" peak_memory_bytes 2)" >> "$folder/scaling.csv"
    ((ranks < $1)) || break
    ranks=$((2 * ranks < $1 ? 2 * ranks : $1))
  done
  cat "$folder/scaling.csv"
}
