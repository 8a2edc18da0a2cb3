#!/usr/bin/env bash
# The gate step of action.yml. Its inputs arrive as variables, so that no branch or file name is ever read as code.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

refuse() {
  echo "heapbench: $1" >&2
  exit 2
}

[[ -n $GATE_HEAD ]] || refuse 'the action needs the input "head": the allocator to test'

# xargs honours quotes and, unlike the shell, expands nothing.
xargs -r printf '%s\0' <<<"$GATE_ARGS" >"$scratch/args" || refuse 'the input "args" has an unmatched quote'
mapfile -d '' args <"$scratch/args"

if [[ -n $GATE_BASE ]]; then
  sides=(-- "$GATE_BASE" "$GATE_HEAD")
else
  sides=("--base-ref=$GATE_BASE_REF" -- "$GATE_HEAD")
fi

status=0
node "$GITHUB_ACTION_PATH/dist/src/cli/main.js" gate "${args[@]}" \
  --no-save "--json=$GATE_REPORT" "--markdown=$scratch/summary.md" "${sides[@]}" || status=$?

if [[ -f $scratch/summary.md ]]; then
  cat "$scratch/summary.md" >>"$GITHUB_STEP_SUMMARY"
fi
if ((status > 1)); then
  echo "The gate did not finish (exit $status). The step's log says why." >>"$GITHUB_STEP_SUMMARY"
else
  node -p '`verdict=${JSON.parse(fs.readFileSync(0, "utf8")).gate.verdict}`' <"$GATE_REPORT" >>"$GITHUB_OUTPUT"
fi
exit "$status"
