name: heapbench gate
description: Fail the build when a memory allocator gets slower, larger, less correct or less hardened
branding:
  icon: activity
  color: purple

inputs:
  head:
    description: The allocator to test, as a SPEC, or a saved report
    required: true
  base:
    description: The SPEC or saved report to compare it with. Without it, the base is built from base-ref
    default: ""
  base-ref:
    description: The git ref to build the base from
    default: ${{ github.event.pull_request.base.sha || github.event.merge_group.base_sha || 'HEAD^' }}
  args:
    description: More flags for `heapbench gate`. Quotes group words; nothing is expanded
    default: ""
  report:
    description: Where to write the JSON report
    default: heapbench-gate.json
  working-directory:
    description: What the paths above are relative to
    default: .

outputs:
  verdict:
    description: pass, inconclusive or regression
    value: ${{ steps.gate.outputs.verdict }}

runs:
  using: composite
  steps:
    - name: Install heapbench
      shell: bash
      run: cd "$GITHUB_ACTION_PATH" && npm ci --include=dev --ignore-scripts --no-audit --no-fund && npm run build
    - name: Run the gate
      id: gate
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      env:
        GATE_HEAD: ${{ inputs.head }}
        GATE_BASE: ${{ inputs.base }}
        GATE_BASE_REF: ${{ inputs.base-ref }}
        GATE_ARGS: ${{ inputs.args }}
        GATE_REPORT: ${{ inputs.report }}
      run: bash "$GITHUB_ACTION_PATH/scripts/action.sh"
