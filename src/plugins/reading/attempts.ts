/** Tries readings of one path in turn, and keeps why each did not hold. */
import { statSync } from 'node:fs';
import type { Found } from '../../runner/plugin.ts';
import { InputError } from '../../support/errors.ts';
import { printable, shellCommand } from '../../support/text.ts';
import { confirm, isTrouble, type Variables } from './confirm.ts';
import type { Trouble } from './handshake.ts';
import type { Reading } from './reading.ts';

export interface Miss {
  /** As in `its own build`. */
  readonly label: string;
  readonly message: string;
  /** Set if it could not be built. */
  readonly error?: InputError;
  /** Set if it was built, and failed the handshake. */
  readonly failed?: { readonly reading: Reading; readonly at: Trouble['at'] };
}

const MOST_LISTED = 6;
const MOST_QUOTED = 220;

/** A compiler's error follows the line that says whose it is. */
export function inShort(message: string): string {
  const line = printable(message.replace(/^.* does not compile:\n(\S*\/)?/, '').split('\n')[0] ?? '');
  return line.length > MOST_QUOTED ? `${line.slice(0, MOST_QUOTED)}…` : line;
}

export class Attempts {
  readonly misses: Miss[] = [];
  private readonly what: string;
  private readonly environment: Variables;

  constructor(what: string, environment: Variables = {}) {
    this.what = what;
    this.environment = environment;
  }

  /** Gives nothing if `work` is refused. */
  async note<T>(label: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.misses.push({ label, message: error.message, error });
      return undefined;
    }
  }

  /** Gives nothing if the reading can't be built, or doesn't hold. */
  async try(label: string, read: () => Promise<Reading>): Promise<Found | undefined> {
    const reading = await this.note(label, read);
    const outcome = reading && (await confirm(reading, this.environment));
    if (!reading || !outcome) return undefined;
    if (!isTrouble(outcome)) return outcome;
    const doubt = reading.doubt ?? (outcome.at === 'start-up' && reading.startUpDoubt);
    const message = [`${outcome.trouble}.`, doubt].filter(Boolean).join(' ');
    this.misses.push({ label, message, failed: { reading, at: outcome.at } });
    return undefined;
  }

  /** `wayOut` replaces the offer of an adapter. */
  refuse(wayOut?: string): never {
    const { what, misses } = this;
    const [first, ...others] = misses;
    const lead =
      first?.failed?.at === 'loading' ? `cannot load ${what}` : `heapbench may be calling ${what} wrongly`;
    const opening = first?.failed ? `${lead}: ${first.message}` : first?.message;
    const listed = others
      .slice(0, MOST_LISTED)
      .map(({ label, message }) => `  ${label}: ${inShort(message)}`);
    const more = others.length > MOST_LISTED ? [`  and ${others.length - MOST_LISTED} more`] : [];
    const offer = `To say how it is built and called, have an adapter written beside it:\n  ${shellCommand(['heapbench', 'init', '--for', what])}`;
    const lines = [
      opening,
      ...(listed.length > 0 ? ['These were tried too:', ...listed, ...more] : []),
      wayOut ?? (statSync(what, { throwIfNoEntry: false }) && `There is no verdict. ${offer}`),
    ];
    throw new InputError(lines.filter(Boolean).join('\n'));
  }
}

/** For a path that can be read in only one way. */
export async function confirmOrRefuse(
  what: string,
  reading: Reading,
  environment?: Variables,
): Promise<Found> {
  const attempts = new Attempts(what, environment);
  return (await attempts.try(what, async () => reading)) ?? attempts.refuse();
}
