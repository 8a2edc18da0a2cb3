/** The status of a watched run, and what to know when reading it. */
import { realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { type Outcome, skipped } from '../driver/results/outcome.ts';
import { describeFailure } from '../exec/answer.ts';
import type { Candidate } from '../exec/candidate.ts';
import type { Program } from '../exec/program.ts';
import type { Explanation } from '../schema/explanation.ts';
import { inWords } from '../schema/sentences.ts';
import { formatBytes } from '../support/units.ts';
import type { Watched } from './watch.ts';

/** Of the total. A `sleep` that could not be watched is no cause for a warning. */
const NOTABLE_SHARE = 0.1;
const WHY_UNWATCHED =
  'It may be static, setuid or built on another C library, have been started without LD_PRELOAD, have too little address space, or have become a user whose memory heapbench may not read';

export const unwatchable = (detail: string): Outcome => skipped({ kind: 'preload-ignored', detail });

/** The program may have been given a copy, which another user can read. */
const isSameLibrary = (library: string, mapped: string): boolean =>
  basename(realpathSync(library)) === basename(mapped);

function warningsOf(
  candidate: Candidate,
  { observer }: Watched,
  { outside, last }: Explanation,
): [string, string][] {
  const processes = observer.last?.reading.watched ?? [];
  const unseen = outside.find(
    ({ kind, bytes }) => kind === 'unwatched' && bytes > NOTABLE_SHARE * last.totalBytes,
  );
  return Object.entries({
    'rejected-setting': candidate.rejectedSettings.size > 0 && 'it refused a setting and ran without it',
    'partly-preloaded':
      unseen &&
      `${unseen.name} could not be watched, so its ${formatBytes(unseen.bytes)} count as other. ${WHY_UNWATCHED}`,
    'ledger-full':
      processes.some(({ isLedgerFull }) => isLedgerFull) &&
      'the heap spans more addresses than the watcher can follow, so some of it counts as other',
    'calls-missed':
      processes.some(({ missesCalls }) => missesCalls) &&
      "the program has its own malloc, and some of its calls to that can't be seen here",
  }).flatMap(([rule, message]): [string, string][] => (message ? [[rule, message]] : []));
}

/** Nothing for a run that was interrupted before anything was seen. */
export function explainOutcome(
  program: Program,
  candidate: Candidate,
  watched: Watched,
  memory: Explanation | undefined,
): Outcome | undefined {
  const { run, loads } = watched;
  const [library] = candidate.preload.libraries;
  if (library && memory?.supplier && !isSameLibrary(library, memory.supplier))
    return unwatchable(`${program.name} took its malloc from ${memory.supplier}, in spite of the preload`);
  const notes = [
    ...candidate.preload.notes,
    ...(loads?.didRepeatFail && run ? ['the load or the server failed when the load was repeated'] : []),
    ...(run?.ignoredSigterm ? ['the server ignored SIGTERM, and was killed'] : []),
  ];
  const found = {
    memory,
    noteFields: notes.length ? notes.map(inWords) : undefined,
    durationMs: memory?.durationMs,
  };
  const how = loads?.isRead ? undefined : run?.failure;
  if (how) {
    const message = describeFailure(program.name, how, run?.printed ?? '');
    return { ...found, status: how.status, failure: how.failure, message };
  }
  if (!memory) {
    const [unseen] = watched.observer.last?.reading.outside ?? [];
    return run && unwatchable(`${unseen?.name ?? program.name} could not be watched. ${WHY_UNWATCHED}`);
  }
  const warnings = warningsOf(candidate, watched, memory);
  const [rule] = warnings[0] ?? [];
  return rule
    ? {
        ...found,
        status: 'warn',
        failure: { rule },
        message: warnings.map(([, message]) => message).join('; '),
      }
    : { ...found, status: 'pass' };
}
