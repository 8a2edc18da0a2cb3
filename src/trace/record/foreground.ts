import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants, existsSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { constants as os } from 'node:os';
import { resolve } from 'node:path';
import { causeOf, errorCode, InputError } from '../../support/errors.ts';
import { processStatus } from '../../support/processes.ts';

export interface Ending {
  readonly pid: number;
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
}

const KEYBOARD_SIGNALS: readonly NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const RELAYED_SIGNALS: readonly NodeJS.Signals[] = [
  ...KEYBOARD_SIGNALS,
  'SIGTERM',
  'SIGHUP',
  'SIGUSR1',
  'SIGUSR2',
];
/** It marks the first 16 close-on-exec, and those that follow them without a gap. */
const DESCRIPTORS_CLOSED_BY_NODE = 64;
const DUMPS_CORE = /^SIG(QUIT|ILL|TRAP|ABRT|IOT|BUS|FPE|SEGV|XCPU|XFSZ|SYS)$/;

/** The file that a shell would run for this name. */
export function findProgram(name: string): string {
  const folders = name.includes('/') ? [''] : (process.env.PATH ?? '/usr/bin:/bin').split(':');
  let problem: string | undefined;
  for (const path of folders.map((folder) => resolve(folder, name))) {
    try {
      if (statSync(path).isDirectory()) throw new Error('it is a folder');
      accessSync(path, constants.X_OK);
      return path;
    } catch (error) {
      if (name.includes('/') || errorCode(error) === 'EACCES') problem ??= causeOf(error);
    }
  }
  const hint = name && existsSync(name) ? `. For the one in this folder, write ./${name}` : '';
  throw new InputError(`cannot run ${name || "''"}: ${problem ?? `command not found${hint}`}`);
}

export const isRunning = (pid: number): boolean => !['Z', 'X'].includes(processStatus(pid)[0] ?? 'X');

function hearsKeyboard(pid: number): boolean {
  const [, , group, , , foregroundGroup] = processStatus(pid);
  return group === foregroundGroup;
}

/**
 * The standard streams, and the likes of `3> log`, which Node would close. Its own descriptors among them are
 * anonymous inodes, and pipes of which it holds both ends.
 */
function inheritedDescriptors(): (number | 'ignore')[] {
  const targets = Array.from({ length: DESCRIPTORS_CLOSED_BY_NODE }, (_, fd) => {
    const link = `/proc/self/fd/${fd}`;
    return existsSync(link) ? readlinkSync(link) : '';
  });
  return targets.map((target, fd) => {
    const [first, last] = [targets.indexOf(target), targets.lastIndexOf(target)];
    const isNodes =
      target.startsWith('anon_inode:') || (target.startsWith('pipe:') && first > 2 && first !== last);
    return fd > 2 && (!target || isNodes) ? 'ignore' : fd;
  });
}

/**
 * Runs a command on our own standard streams, then `afterwards`. Throughout, signals go to the command and
 * leave us running: a second Ctrl-C must not cost what the first one ended.
 */
export async function runInForeground(
  [name = '', ...args]: readonly string[],
  env: NodeJS.ProcessEnv,
  afterwards: (ending: Ending) => void,
): Promise<Ending> {
  let child: ChildProcess | undefined;
  const relay = (signal: NodeJS.Signals): void => {
    // The terminal has sent it to the command as well.
    if (!(KEYBOARD_SIGNALS.includes(signal) && hearsKeyboard(child?.pid ?? 0))) child?.kill(signal);
  };
  for (const signal of RELAYED_SIGNALS) process.on(signal, relay);
  try {
    try {
      child = spawn(name, args, { env, stdio: inheritedDescriptors() });
      await once(child, 'exit');
    } catch (error) {
      const cause = errorCode(error) === 'ENOENT' ? 'its interpreter is missing' : causeOf(error);
      throw new InputError(`cannot run ${name}: ${cause}`);
    }
    const ending = { pid: child.pid ?? 0, code: child.exitCode, signal: child.signalCode };
    afterwards(ending);
    return ending;
  } finally {
    for (const signal of RELAYED_SIGNALS) process.off(signal, relay);
  }
}

const coreDumpsAreOff = (): boolean =>
  /^Max core file size +0 /m.test(readFileSync('/proc/self/limits', 'latin1'));

/** Ends this process the way that the command ended. */
export function endAs({ code, signal }: Ending): void {
  process.exitCode = signal ? 128 + os.signals[signal] : (code ?? 0);
  // Our own core dump would replace the command's, so there the shell's number for the signal has to do.
  if (!signal || (DUMPS_CORE.test(signal) && !coreDumpsAreOff())) return;
  process.once('exit', () => {
    // Removing a listener restores the default action, which Node has changed for some signals.
    if (signal !== 'SIGKILL') process.on(signal, () => {}).removeAllListeners(signal);
    process.kill(process.pid, signal);
  });
}
