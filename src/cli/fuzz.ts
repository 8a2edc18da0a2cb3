import { randomInt } from 'node:crypto';
import type { Command } from 'commander';
import { loadProject } from '../config/load.ts';
import { inspect } from '../driver/allocator.ts';
import { describeReach } from '../driver/search/describe.ts';
import { unpromisedIn } from '../driver/search/findings.ts';
import type { FailingScript } from '../driver/search/play.ts';
import { search } from '../driver/search/search.ts';
import type { SearchResult } from '../driver/search/state.ts';
import { DEFAULT_TIMEOUT_MS, Session } from '../driver/session.ts';
import { mostUnlike } from '../fuzz/causes.ts';
import { assertUsableFolder, DEFAULT_FOLDER } from '../fuzz/reproducer.ts';
import { resolvePlugin } from '../plugins/resolve.ts';
import { SANITIZE_FLAGS } from '../plugins/sources/link.ts';
import { someOf } from '../report/sections/phrases.ts';
import { describeContract } from '../schema/sentences.ts';
import { InputError } from '../support/errors.ts';
import { requireLinux } from '../support/platform.ts';
import { printable } from '../support/text.ts';
import { formatDuration, plural } from '../support/units.ts';
import { type AllocatorFlag, addAllocatorOptions } from './allocator-option.ts';
import { type ConfigFlag, configOption, configWords } from './config-option.ts';
import { handleInterrupts } from './interrupt.ts';
import { showProgress } from './progress.ts';
import { shrinkAndSave } from './shrinking.ts';
import { secondsAsMs, seed as seedValue } from './values.ts';

interface FuzzFlags extends ConfigFlag, Required<AllocatorFlag> {
  readonly time?: number;
  readonly seed?: number;
  readonly out?: string;
  readonly sanitize?: boolean;
  readonly timeout?: number;
  readonly first?: boolean;
  readonly strict?: boolean;
}

const DEFAULT_TIME_MS = 30_000;
const MOST_SHRUNK = 12;
const MOST_FUNCTIONS_NAMED = 8;

function summaryOf(name: string, result: SearchResult, causes: number, seed: number): string[] {
  const { workloads, calls, exhausted, unsettled, found, reach, blindness } = result;
  const missed = reach?.missedFunctions ?? [];
  return [
    `${name}: ${causes ? plural(causes, 'cause') : 'no failure'} in ${plural(workloads, 'workload')} (${plural(calls, 'call')}, seed ${seed}).`,
    found.length > MOST_SHRUNK &&
      `It failed in ${plural(found.length - MOST_SHRUNK, 'more way')}, which may have the same causes. Fix these, and search again.`,
    reach
      ? `The search ${describeReach(reach)}.`
      : `The search could not see into its code, as ${blindness}. So it held no thread, and how much it reached is not known.`,
    missed.length > 0 && `It never ran ${someOf(missed, MOST_FUNCTIONS_NAMED)}.`,
    exhausted > 0 && `Memory ran out in ${plural(exhausted, 'workload')}, which ended there.`,
    unsettled > 0 &&
      `Whether it leaks is not known: ${plural(unsettled, 'loop')} had not stopped growing in time. A longer --time follows them further.`,
  ].filter((line) => line !== false);
}

async function fuzz(flags: FuzzFlags): Promise<void> {
  const { time = DEFAULT_TIME_MS, seed = randomInt(1e9), out: folder = DEFAULT_FOLDER } = flags;
  const [spec = '', ...others] = flags.allocator;
  if (others.length > 0) throw new InputError('fuzz takes one allocator at a time: give -a once');
  requireLinux();
  const interrupts = handleInterrupts();
  assertUsableFolder(folder);
  const { named } = await loadProject(flags.config);
  const plugin = await resolvePlugin(spec, { named, flags: flags.sanitize ? SANITIZE_FLAGS : [] });
  const settings = { seed, timeoutMs: flags.timeout, signal: interrupts.signal };
  const session = new Session(settings);
  const allocator = await inspect(plugin, session);
  if ('failure' in allocator) {
    if (allocator.failure.status === 'skip')
      throw new InputError(`${plugin.name}: ${allocator.failure.message}`);
    console.log(`${plugin.name} fails before its first call: ${allocator.failure.message}`);
    process.exitCode = 1;
    return;
  }

  // What no standard promises is told, but fails only a strict search.
  const counts = (found: FailingScript): boolean =>
    flags.strict === true || unpromisedIn(found) === undefined;
  interrupts.beginWork();
  if (plugin.contract) console.error(describeContract(plugin.name, plugin.contract));
  const threads = allocator.traits.features.threadSafe ? '' : ', on one thread';
  console.error(`Fuzzing ${plugin.name} for ${formatDuration(time)} with --seed ${seed}${threads}`);
  const progress = showProgress();
  const result = await search(allocator, session, {
    timeMs: time,
    onProgress: (fraction, { workloads, failures }) =>
      progress.update({
        fraction,
        label: `${plural(workloads, 'workload')}${failures ? `, ${plural(failures, 'failure')}` : ''}`,
      }),
    isEnough: (found) => flags.first === true && counts(found),
  }).finally(progress.stop);

  const runFlags = [...configWords(flags), ...(flags.sanitize ? ['--sanitize'] : [])];
  const gravest = mostUnlike(result.found, flags.first ? 1 : MOST_SHRUNK);
  const causes =
    gravest.length > 0 ? await shrinkAndSave(allocator, gravest, settings, { folder, flags: runFlags }) : [];
  for (const { text } of causes) console.log(`${text}\n`);
  console.log(summaryOf(plugin.name, result, causes.length, seed).map(printable).join('\n'));
  process.exitCode = interrupts.exitCode() ?? (causes.some(counts) ? 1 : 0);
}

export function registerFuzz(program: Command): void {
  const command = program
    .command('fuzz')
    .description('search an allocator for races, leaks and rare bugs, and shrink what fails');
  addAllocatorOptions(command, 'a name from `heapbench list`, or [name=]path, as for run', { required: true })
    .option('--time <SECONDS>', `how long to search (default: ${DEFAULT_TIME_MS / 1000})`, secondsAsMs)
    .option('--seed <N>', 'seed for the workloads (default: a new one, which is printed)', seedValue)
    .option('--out <DIR>', `where to write the C program and the trace (default: ${DEFAULT_FOLDER})`)
    .option('--first', 'stop at the first failure')
    .option('--strict', 'exit 1 also for a warning of what no standard promises')
    .option('--sanitize', 'build sources with UBSan')
    .option(
      '--timeout <SECONDS>',
      `how long one call may take (default: ${DEFAULT_TIMEOUT_MS / 1000})`,
      secondsAsMs,
    )
    .addOption(configOption())
    .action(fuzz);
}
