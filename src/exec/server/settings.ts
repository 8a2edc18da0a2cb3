import { InputError } from '../../support/errors.ts';

/** How a server is put under load. The commands are for `sh`. */
export interface ServerSettings {
  readonly load: string;
  /** Polled until it exits 0. Without it, the load starts once the server has gone quiet. */
  readonly ready?: string;
  /** Silence after the load. */
  readonly idleMs?: number;
  /** Finds a number in the load's output, to rank by in place of its rate or its time. */
  readonly score?: RegExp;
  readonly lowerIsBetter?: boolean;
}

/** The flags that give these settings. */
export function serverWords({ load, ready, idleMs, score, lowerIsBetter }: ServerSettings): string[] {
  return [
    ...['--load', load],
    ...(ready ? ['--ready', ready] : []),
    ...(idleMs ? ['--idle', String(idleMs / 1000)] : []),
    ...(score ? ['--score', score.source] : []),
    ...(lowerIsBetter ? ['--lower-is-better'] : []),
  ];
}

export function requireWholeRuns(server: ServerSettings | undefined, sliced: boolean | undefined): void {
  if (server && sliced)
    throw new InputError("--sliced can't go with --load: two copies of a server would want the same address");
}
