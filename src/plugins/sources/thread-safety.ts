import type { Elf } from '../../native/elf.ts';
import { runTool } from '../../support/processes.ts';

const LOCK = /^(pthread_(mutex|spin|rwlock)_\w*lock|mtx_lock|sem_wait)$/;
/** As x86-64 and arm64 have them. */
const ATOMIC_INSTRUCTION = /\t(lock |xchg .*\(|lda?xr|casa?l?\s|swpa?l?\s|ldadd)|__aarch64_(cas|swp|ldadd)/;

interface Binary {
  readonly object: string;
  readonly elf: Elf;
}

export const takesLock = (binaries: readonly Binary[]): boolean =>
  binaries.some(({ elf }) => [...elf.imports].some((name) => LOCK.test(name)));

/**
 * Without a table nothing claims thread safety, and running threads on a guess would accuse a first malloc. A lock shows
 * it, and so do heaps for each thread with atomics between them.
 */
export async function showsThreadSafety(binaries: readonly Binary[]): Promise<boolean> {
  if (takesLock(binaries)) return true;
  if (!binaries.some(({ elf }) => elf.usesThreadLocals)) return false;
  const { stdout } = await runTool([
    'objdump',
    '-dr',
    '--no-show-raw-insn',
    ...binaries.map(({ object }) => object),
  ]);
  return ATOMIC_INSTRUCTION.test(stdout);
}
