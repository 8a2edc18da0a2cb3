import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { InputError } from './errors.ts';

const running = new Set<ChildProcess>();

/** Kills a child from `spawnGroup` and everything that it started. */
export function killGroup(child: ChildProcess, signal: NodeJS.Signals = 'SIGKILL'): void {
  if (child.pid === undefined || !running.has(child)) return;
  try {
    process.kill(-child.pid, signal);
  } catch {
    // The group has gone already, or the child shares ours for the sake of the terminal.
    child.kill(signal);
  }
}

process.on('exit', () => {
  for (const child of running) killGroup(child);
});

/** Starts a child in a process group of its own, which outlives neither the child nor this process. */
export function spawnGroup(command: string, args: readonly string[], options: SpawnOptions): ChildProcess {
  const child = spawn(command, args, { detached: true, ...options });
  running.add(child);
  const forget = (): void => {
    killGroup(child);
    running.delete(child);
  };
  return child.once('exit', forget).once('error', forget);
}

export interface ToolResult {
  readonly ok: boolean;
  readonly stdout: string;
  /** Also says why, when the tool could not start or ran out of time. */
  readonly stderr: string;
}

/** Runs a tool such as the compiler to its end. It never rejects. */
export function runTool(
  [command = '', ...args]: readonly string[],
  { timeoutMs = 600_000, ...options }: Pick<SpawnOptions, 'cwd' | 'env'> & { timeoutMs?: number } = {},
): Promise<ToolResult> {
  return new Promise((resolve) => {
    const child = spawnGroup(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
    let stdout = '';
    let stderr = '';
    child.stdout?.setEncoding('utf8').on('data', (text: string) => {
      stdout += text;
    });
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      stderr += text;
    });
    const timer = setTimeout(() => {
      stderr += `\n${command} was stopped after ${timeoutMs / 1000} s`;
      killGroup(child);
    }, timeoutMs);
    const finish = (ok: boolean): void => {
      clearTimeout(timer);
      resolve({ ok, stdout, stderr });
    };
    child.on('close', (code) => finish(code === 0));
    child.on('error', (error) => {
      stderr += error.message;
      finish(false);
    });
  });
}

/** `why` says what needs it. */
export function requireTool(name: string, why: string): void {
  const folders = (process.env.PATH ?? '').split(delimiter);
  if (!folders.some((folder) => existsSync(join(folder, name))))
    throw new InputError(`${name} is not installed, and ${why}.`);
}

/** The fields of /proc/PID/stat from the third, the state, on. None for a process that has gone. */
export function processStatus(pid: number): string[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  } catch {
    return [];
  }
}

export const isRunning = (pid: number): boolean => !['Z', 'X'].includes(processStatus(pid)[0] ?? 'X');
