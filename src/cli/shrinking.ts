/** Shrinks failures and tells the user, for `fuzz` and `run --shrink`. */

import { inspect, type LoadedAllocator } from '../driver/allocator.ts';
import type { Plan } from '../driver/run.ts';
import { describeFailure, describeScript, placesIn } from '../driver/search/describe.ts';
import { statusOf } from '../driver/search/findings.ts';
import type { FailingScript } from '../driver/search/play.ts';
import { countCalls } from '../driver/search/script.ts';
import { Session, type Settings } from '../driver/session.ts';
import { byCause, type Located } from '../fuzz/causes.ts';
import { type FailedWorkload, failAgain } from '../fuzz/from-run.ts';
import { writeReproducer } from '../fuzz/reproducer.ts';
import { shrink } from '../fuzz/shrink.ts';
import { choiceWords } from '../plugins/spec/choice.ts';
import { caseKey } from '../schema/report.ts';
import { printable, shellCommand } from '../support/text.ts';
import { formatCount, plural } from '../support/units.ts';
import { invocation } from './outputs.ts';

const MAX_LINES_SHOWN = 40;
const MAX_SHRUNK_IN_A_RUN = 5;

export interface Destination {
  readonly folder: string;
  /** Flags that `run` needs to load the allocator in the same way. */
  readonly flags: readonly string[];
}

/** Writes a shrunk failure's reproducer, and gives the text that presents them. */
async function saveAndPresent(
  allocator: LoadedAllocator,
  [shrunk, ...alike]: readonly Located[],
  { folder, flags }: Destination,
  signal?: AbortSignal,
): Promise<string> {
  const { plugin } = allocator;
  const { script, failure, finished, repeats, places } = shrunk as Located;
  const found = { script, failure: { ...failure, message: describeFailure({ script, failure }, places) } };
  const { programPath, tracePath, caveat } = await writeReproducer(allocator, found, folder, signal);
  const steps = describeScript(script, places);
  const hidden = steps.length - MAX_LINES_SHOWN;
  const replay = shellCommand(['run', ...choiceWords(plugin), '--trace', tracePath, ...flags]);
  const notes = [
    !finished && 'shrinking was cut short, so fewer calls may do',
    repeats.failed < repeats.runs && `it failed in ${repeats.failed} of ${repeats.runs} repeats`,
    alike.length > 0 && `${plural(alike.length, 'other failure')} probably had the same cause`,
    caveat,
  ];
  const lines = [
    `${plugin.name} fails in ${plural(countCalls(script), 'call')}:`,
    '',
    ...(hidden > 0 ? [`    (${formatCount(hidden)} earlier)`] : []),
    ...steps.slice(-MAX_LINES_SHOWN).map((step) => `    ${step}`),
    '',
    `  ${statusOf(found)}: ${found.failure.message}`,
    '',
    ...(programPath ? [`C program: ${programPath} (its first lines say how to build it)`] : []),
    `Trace:     ${tracePath}`,
    `Replay:    ${invocation()} ${replay}`,
    ...notes.filter(Boolean).map((note) => `Note:      ${note}`),
  ];
  return lines.map(printable).join('\n');
}

/** Shrinks failures and saves one of each cause. Gives them with their texts, the gravest first. */
export async function shrinkAndSave(
  allocator: LoadedAllocator,
  failures: readonly FailingScript[],
  settings: Settings,
  destination: Destination,
): Promise<(FailingScript & { readonly text: string })[]> {
  const { plugin } = allocator;
  const [only] = failures.length === 1 ? failures : [];
  console.error(
    `Shrinking ${only ? plural(countCalls(only.script), 'call') : plural(failures.length, 'failure')}...`,
  );
  const located = await new Session(settings).pool.map(failures, async (found): Promise<Located> => {
    const shrunk = await shrink(plugin, found, { settings });
    return { ...shrunk, places: await placesIn(plugin, shrunk.script) };
  });
  const causes = [];
  for (const alike of byCause(located))
    causes.push({
      ...(alike[0] as Located),
      text: await saveAndPresent(allocator, alike, destination, settings.signal),
    });
  return causes;
}

/** All of it goes to stderr, since stdout may be a report. */
export async function shrinkFailedWorkloads(
  failures: readonly FailedWorkload[],
  plan: Plan,
  destination: Destination,
): Promise<void> {
  const session = new Session(plan);
  try {
    for (const { result, workload } of failures.slice(0, MAX_SHRUNK_IN_A_RUN)) {
      const plugin = plan.plugins.find(({ name }) => name === result.allocator);
      const allocator = plugin && (await inspect(plugin, session));
      console.error(`\n${result.allocator}, ${caseKey(result)}:`);
      if (!allocator || !('traits' in allocator)) {
        console.error('It fails before its first call, so there is nothing to shrink.');
        continue;
      }
      const found = await failAgain(workload, allocator, session, result);
      const [saved] = found ? await shrinkAndSave(allocator, [found], plan, destination) : [];
      console.error(saved?.text ?? 'It did not fail again when checked, so it cannot be shrunk.');
    }
  } catch (error) {
    if (!plan.signal?.aborted) throw error;
  }
  const left = failures.length - MAX_SHRUNK_IN_A_RUN;
  if (left > 0)
    console.error(`\nNot shrunk: ${plural(left, 'more failure')}. Choose among them with -a and -c.`);
}
