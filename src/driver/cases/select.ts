import { basename } from 'node:path';
import picomatch from 'picomatch';
import { suites as builtInSuites } from '../../../suites/index.ts';
import { DEFAULT_THREADS } from '../../../suites/stress/threads.ts';
import type { Suite } from '../../cases/case.ts';
import { traceCase } from '../../cases/trace-case.ts';
import { InputError } from '../../support/errors.ts';
import { didYouMean } from '../../support/suggest.ts';
import { printable } from '../../support/text.ts';
import { plural } from '../../support/units.ts';
import { findTraces } from '../../trace/find.ts';
import { readTrace } from '../../trace/read.ts';
import { SHRINKER } from '../../trace/trace.ts';
import { needsOfScript } from './needs.ts';
import { keyOf, type SelectedCase } from './selected.ts';

export interface Selection {
  readonly suites?: readonly string[];
  /** Globs, each matched against `case` and `suite/case`. */
  readonly cases?: readonly string[];
  /** Paths of the user's own traces. */
  readonly traces?: readonly string[];
  readonly threads?: readonly number[];
}

function casesOf(suites: readonly Suite[], threads: readonly number[]): SelectedCase[] {
  return suites.flatMap((suite) =>
    suite.cases({ threads }).map((definition) => ({ suite: suite.name, definition })),
  );
}

/** Whether `-c glob` chooses a case. */
export function globMatcher(glob: string): (suite: string, id: string) => boolean {
  const matches = glob === '' ? () => false : picomatch(glob, { nonegate: true });
  return (suite, id) => matches(id) || matches(`${suite}/${id}`);
}

function matching(glob: string, among: readonly SelectedCase[]): SelectedCase[] {
  const matches = globMatcher(glob);
  return among.filter(({ suite, definition }) => matches(suite, definition.id));
}

function refuseGlob(glob: string, all: readonly SelectedCase[]): never {
  const [elsewhere] = matching(glob, all);
  const names = all.map((selected) => (glob.includes('/') ? keyOf(selected) : selected.definition.id));
  const hint = elsewhere
    ? ` It matches in ${elsewhere.suite}, which -s leaves out.`
    : didYouMean(glob, names);
  throw new InputError(`no case matches "${glob}".${hint} See \`heapbench list\`.`);
}

/** Reads each trace now, so that a bad one is refused before anything has run. */
async function traceCases(paths: readonly string[], taken: readonly SelectedCase[]): Promise<SelectedCase[]> {
  const ids = new Set(taken.map(({ definition }) => definition.id));
  const selected: SelectedCase[] = [];
  for (const path of (await findTraces(paths)).paths) {
    const trace = await readTrace(path);
    const name = printable(basename(path));
    let id = name;
    for (let copy = 2; ids.has(id); copy++) id = `${name}-${copy}`;
    ids.add(id);
    const summary = `Your ${trace.format} trace, of ${plural(trace.threads, 'thread')}`;
    const info = { id, summary, userTrace: true, flags: ['--trace', path] };
    const { script: saved, recorder } = trace.origin;
    selected.push({
      suite: 'trace-replay',
      definition: saved
        ? { ...info, kind: 'search', saved, needs: needsOfScript(saved.steps) }
        : traceCase({ ...info, thorough: recorder === SHRINKER, load: async () => trace }),
    });
  }
  return selected;
}

/** The cases that `-s`, `-c`, `--trace` and `--threads` choose among `available`. */
export async function selectCases(
  { suites = [], cases: globs = [], traces = [], threads = DEFAULT_THREADS }: Selection,
  available: readonly Suite[] = builtInSuites,
): Promise<SelectedCase[]> {
  const names = [...new Set(available.map(({ name }) => name))];
  const unknown = suites.find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw new InputError(
      `no suite is called "${unknown}".${didYouMean(unknown, names)} There are: ${names.join(', ')}.`,
    );
  }
  const all = casesOf(available, threads);
  const own = await traceCases(traces, all);
  if (own.length > 0 && suites.length === 0 && globs.length === 0) return own;

  const inSuites = all.filter(({ suite }) => suites.length === 0 || suites.includes(suite));
  const matched = new Set(
    globs.flatMap((glob) => {
      const found = matching(glob, [...inSuites, ...own]);
      return found.length ? found : refuseGlob(glob, all);
    }),
  );
  return [...inSuites.filter((selected) => globs.length === 0 || matched.has(selected)), ...own];
}
