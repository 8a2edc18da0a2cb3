import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
type Signal = (typeof SIGNALS)[number];

/** `npm start` passes on a Ctrl-C that the terminal has delivered too, which must not count as a second one. */
const ECHO_MS = 1000;

const exitCodeFor = (signal: Signal): number => 128 + constants.signals[signal];

export interface Interrupts {
  readonly signal: AbortSignal;
  /** From here on, the first Ctrl-C aborts `signal` and leaves the command to save what it has. */
  beginWork(): void;
  /** The shell's code for the signal, if one came. */
  exitCode(): number | undefined;
}

/** Turns signals into a normal exit, whose hooks end our children and remove half-made builds. */
export function handleInterrupts(): Interrupts {
  const controller = new AbortController();
  let working = false;
  let first: { signal: Signal; atMs: number } | undefined;
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      if (!working || (first && performance.now() - first.atMs > ECHO_MS)) process.exit(exitCodeFor(signal));
      first ??= { signal, atMs: performance.now() };
      controller.abort();
    });
  }
  return {
    signal: controller.signal,
    beginWork() {
      working = true;
    },
    exitCode: () => first && exitCodeFor(first.signal),
  };
}
