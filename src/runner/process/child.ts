import { constants } from 'node:os';
import type { Duplex, Readable } from 'node:stream';
import { causeOf, InputError } from '../../support/errors.ts';
import { killGroup, spawnGroup } from '../../support/processes.ts';
import type { Ending } from '../failures/failure.ts';

/** How to start a process that speaks the runner's protocol. */
export interface Launch {
  readonly command: string;
  readonly args: readonly string[];
  readonly environment: NodeJS.ProcessEnv;
  /** It shares the user's terminal, as a debugger must. */
  readonly interactive?: boolean;
}

/** The descriptors of the files that a runner maps. */
export interface SharedFiles {
  readonly status: number;
  readonly tape?: number;
}

/** A process that has been started with its channel on descriptor 3, its status file on 4 and its tape on 5. */
export interface Child {
  readonly pid: number;
  /** Both directions of the channel. */
  readonly channel: Duplex;
  /** What it prints. */
  readonly outputs: readonly Readable[];
  /** An error if it was lost through no fault of its own. */
  readonly ended: Promise<Ending | Error>;
  /** Signals it and whatever it has started. */
  kill(signal: NodeJS.Signals): void;
}

export const signalName = (number: number): string | undefined =>
  Object.entries(constants.signals).find(([, value]) => value === number)?.[0];

/** From what `wait` gave: a signal's number, or else 0 and an exit code. */
export function endingOf(signalNumber: number, code: number): Ending {
  if (signalNumber === 0) return { kind: 'exit', code };
  return { kind: 'signal', signal: signalName(signalNumber) ?? `signal ${signalNumber}` };
}

export function spawnDirectly(
  { command, args, environment, interactive }: Launch,
  files: SharedFiles,
): Promise<Child> {
  const terminal = interactive
    ? (['inherit', 'inherit', 'inherit'] as const)
    : (['ignore', 'pipe', 'pipe'] as const);
  const child = spawnGroup(command, args, {
    env: environment,
    stdio: [...terminal, 'pipe', files.status, files.tape ?? 'ignore'],
    detached: !interactive,
  });
  return new Promise((resolve, reject) => {
    child.once('error', (error) => reject(new InputError(`cannot start ${command}: ${causeOf(error)}`)));
    if (child.pid === undefined) return;
    resolve({
      pid: child.pid,
      channel: child.stdio[3] as Duplex,
      outputs: [child.stdout, child.stderr].filter((stream) => stream !== null),
      ended: new Promise((end) => {
        child.once('exit', (code, signal) =>
          end(signal ? { kind: 'signal', signal } : { kind: 'exit', code: code ?? 0 }),
        );
      }),
      // A debugger's user decides when it ends. The runner inside exits once its channel is closed.
      kill: (signal) => (interactive ? (child.stdio[3] as Duplex).end() : killGroup(child, signal)),
    });
  });
}
