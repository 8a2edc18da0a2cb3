import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';

type Register = (program: Command) => void;

/** In the order that `--help` shows. Each adds itself to the program. */
const COMMANDS = new Map<string, () => Promise<Register>>([
  ['run', async () => (await import('./run.ts')).registerRun],
  ['gate', async () => (await import('./gate.ts')).registerGate],
  ['fuzz', async () => (await import('./fuzz.ts')).registerFuzz],
  ['tune', async () => (await import('./tune.ts')).registerTune],
  ['explain', async () => (await import('./explain.ts')).registerExplain],
  ['exec', async () => (await import('./exec.ts')).registerExec],
  ['record', async () => (await import('./record.ts')).registerRecord],
  ['trace', async () => (await import('./trace.ts')).registerTrace],
  ['report', async () => (await import('./report.ts')).registerReport],
  ['list', async () => (await import('./list.ts')).registerList],
  ['build', async () => (await import('./build.ts')).registerBuild],
  ['init', async () => (await import('./init.ts')).registerInit],
  ['doctor', async () => (await import('./doctor.ts')).registerDoctor],
]);

/** Loads just the command that was typed, which starts sooner, or all of them for help and suggestions. */
export function loadCommands(typed = ''): Promise<Register[]> {
  // Its readings leave garbage, which in a long run fills whatever young generation V8 has grown, even while loading.
  if (typed === 'explain') setFlagsFromString('--semi-space-growth-factor=1');
  const chosen = COMMANDS.get(typed);
  return Promise.all((chosen ? [chosen] : [...COMMANDS.values()]).map((load) => load()));
}
