/** Tells a library that can't be loaded from an allocator that fails. */
import { RunnerDied, Skipped } from '../../runner/failures/failure.ts';

const LINKER_EXIT_CODE = 127;

export function linkerComplaint(error: unknown): string | undefined {
  if (error instanceof Skipped) return error.message;
  if (!(error instanceof RunnerDied)) return undefined;
  const { ending, output } = error.death;
  return ending.kind === 'exit' && ending.code === LINKER_EXIT_CODE
    ? /(?:error while loading shared libraries|symbol lookup error): (.*)/.exec(output)?.[1]
    : undefined;
}
