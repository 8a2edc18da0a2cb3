import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import type { LoadedAllocator } from '../driver/allocator.ts';
import { describeScript } from '../driver/search/describe.ts';
import type { FailingScript } from '../driver/search/play.ts';
import { lastLine } from '../runner/failures/failure.ts';
import { causeOf, InputError } from '../support/errors.ts';
import { assertWritable, makeFolder, writeAtomically } from '../support/files.ts';
import { hashOf } from '../support/hash.ts';
import { runTool } from '../support/processes.ts';
import { formatCount, formatDuration } from '../support/units.ts';
import { writeHbt } from '../trace/write.ts';
import { type CProgram, programOf } from './c-program.ts';
import { traceOf } from './trace.ts';

export const DEFAULT_FOLDER = 'reproducers';
/** Nobody reads more, and compilers take minutes over them. */
const MAX_PROGRAM_CALLS = 20_000;
const TRIAL_MS = { build: 60_000, run: 20_000 };

export interface Reproducer {
  readonly tracePath: string;
  readonly programPath?: string;
  /** Why there is no program, or why it may not show the failure. */
  readonly caveat?: string;
}

/** Refuses a folder that could not be made or written to, and leaves none behind if nothing fails. */
export function assertUsableFolder(folder: string): void {
  let nearest = resolve(folder);
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    if (folder === '') throw new Error('the path is empty');
    assertWritable(join(nearest, '.heapbench'));
  } catch (error) {
    throw new InputError(`cannot write to ${folder}: ${causeOf(error).replace(/^cannot write .*: /s, '')}`);
  }
}

/** Builds and runs a copy of the program, and says what is amiss unless it fails. */
async function tryProgram({ source, build, run }: CProgram, stem: string): Promise<string | undefined> {
  const cwd = mkdtempSync(join(tmpdir(), 'heapbench-'));
  try {
    writeFileSync(join(cwd, `${stem}.c`), source);
    const built = await runTool(['sh', '-c', build.join(' && ')], { cwd, timeoutMs: TRIAL_MS.build });
    if (!built.ok) return `the program did not build here: ${lastLine(built.stderr)}`;
    const startMs = performance.now();
    const { ok, stderr } = await runTool(['sh', '-c', `ulimit -c 0; ${run}`], {
      cwd,
      timeoutMs: TRIAL_MS.run,
    });
    if (performance.now() - startMs >= TRIAL_MS.run)
      return `the program was still running after ${formatDuration(TRIAL_MS.run)}`;
    if (stderr.includes('error while loading')) return `the program did not start here: ${lastLine(stderr)}`;
    return ok
      ? 'the program passed when it was tried: the failure depends on timing or on addresses'
      : undefined;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

/** Writes a trace and a C program, named after their content so that no other failure's files are replaced. */
export async function writeReproducer(
  allocator: LoadedAllocator,
  found: FailingScript,
  folder: string,
  signal?: AbortSignal,
): Promise<Reproducer> {
  const { plugin } = allocator;
  const { script, failure } = found;
  const name =
    plugin.name
      .replace(/[^A-Za-z0-9]+/g, '-')
      .replace(/^-|-$/g, '')
      .slice(0, 40) || 'allocator';
  const stem = `${name}-${failure.rule.toLowerCase()}-${hashOf([describeScript(script).join()]).slice(0, 6)}`;
  const tracePath = join(folder, `${stem}.hbt`);
  makeFolder(folder);
  writeHbt(tracePath, traceOf(found, `${plugin.name}: ${failure.message}`));

  if (!plugin.kind.isNative)
    return { tracePath, caveat: `C cannot call a ${plugin.kind.language} allocator` };
  if (script.length > MAX_PROGRAM_CALLS) {
    return { tracePath, caveat: `no program is written for over ${formatCount(MAX_PROGRAM_CALLS)} calls` };
  }
  const program = await programOf(allocator, found, stem);
  const programPath = join(folder, `${stem}.c`);
  writeAtomically(programPath, program.source);
  if (failure.rule === 'memory') {
    return { tracePath, programPath, caveat: 'the program has no cap on its memory, so it was not tried' };
  }
  return { tracePath, programPath, caveat: signal?.aborted ? undefined : await tryProgram(program, stem) };
}
