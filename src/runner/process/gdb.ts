import { readFileSync } from 'node:fs';
import { InputError } from '../../support/errors.ts';
import { runTool } from '../../support/processes.ts';
import { shellCommand } from '../../support/text.ts';
import type { Launch } from './child.ts';

export async function requireGdb(): Promise<void> {
  if ((await runTool(['gdb', '--version'])).ok) return;
  throw new InputError('--gdb needs gdb, which was not found on PATH. On Debian: apt-get install gdb.');
}

/** The runner inherits its channel and files through gdb, which waits at its prompt. */
export function underGdb({ command, args, environment }: Launch): Launch {
  const { LD_PRELOAD: _, ...inherited } = process.env;
  // Set by a wrapper, so that neither gdb nor the shell that it starts has the allocator preloaded.
  const variables = Object.entries({ ...environment, HEAPBENCH_UNDER_GDB: '1' })
    .filter(([name, value]) => value !== inherited[name])
    .map(([name, value]) => `${name}=${value}`);
  const settings = [
    'startup-with-shell on',
    `exec-wrapper ${shellCommand(['env', ...variables])}`,
    'breakpoint pending on',
    // A failure that depends on addresses should be as likely here as it was without gdb.
    'disable-randomization off',
  ];
  return {
    command: 'gdb',
    args: ['-q', ...settings.flatMap((setting) => ['-ex', `set ${setting}`]), '--args', command, ...args],
    environment: { ...inherited, SHELL: '/bin/sh' },
    interactive: true,
  };
}

/** The process that gdb is running, if there is one and the kernel tells. */
export function inferiorOf(gdbPid: number): number | undefined {
  try {
    return (
      Number.parseInt(readFileSync(`/proc/${gdbPid}/task/${gdbPid}/children`, 'latin1'), 10) || undefined
    );
  } catch {
    return undefined;
  }
}
