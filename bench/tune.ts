/** `tune` with its default goal and budget, against the cures that people try by hand. */
import { tmpdir } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { withScratchFolder } from '../src/exec/scratch.ts';
import { type Recommendation, type TuneOptions, tune } from '../src/index.ts';
import { locate, PRODUCTION } from '../src/plugins/libraries/installed.ts';
import type { Variables } from '../src/plugins/settings/catalogue.ts';
import { summarizeRatios } from '../src/stats/ratio.ts';
import { geometricMean } from '../src/stats/summary.ts';
import { formatDuration, formatRatio, MiB } from '../src/support/units.ts';
import { type Cost, costByHand } from './by-hand.ts';
import { PROGRAMS } from './programs.ts';
import {
  benchProgram,
  burstyServer,
  jvmServer,
  postgresServer,
  redisServer,
  type Subject,
  testProgram,
  webServer,
} from './servers.ts';
import { type Bench, percent, type Reading, withMargin } from './target.ts';

const TARGET = {
  mostLoss: 1.05,
  shareOfGain: 0.9,
  shareOfSubjects: 0.9,
  nullRuns: 20,
  nullChanges: 1,
  idleShare: 0.1,
};
/** A cure that gains less is none. */
const LEAST_GAIN = 0.05;
/** By hand, every cure gets a run, then the best few get more, and then the best two meet the pick. */
const HEATS = { kept: 4, rounds: 3, lenience: 1.25, finalists: 2 };
const FINAL = { fewestRounds: 8, mostRounds: 40, ms: 45_000 };

const preloading = (name: string): Variables => ({
  LD_PRELOAD: PRODUCTION.flatMap((one) => (one.name === name && locate(one)) || [])[0] ?? '',
});
const [JEMALLOC, MIMALLOC, TCMALLOC] = [
  preloading('jemalloc'),
  preloading('mimalloc'),
  preloading('tcmalloc'),
];

const USUAL_CURES: Readonly<Record<string, Variables>> = {
  jemalloc: JEMALLOC,
  'jemalloc, decaying in the background': {
    ...JEMALLOC,
    MALLOC_CONF: 'background_thread:true,dirty_decay_ms:500',
  },
  'jemalloc, one arena': { ...JEMALLOC, MALLOC_CONF: 'narenas:1' },
  mimalloc: MIMALLOC,
  'mimalloc, on huge pages': { ...MIMALLOC, MIMALLOC_LARGE_OS_PAGES: '1' },
  tcmalloc: TCMALLOC,
  'MALLOC_ARENA_MAX=1': { MALLOC_ARENA_MAX: '1' },
  'MALLOC_ARENA_MAX=2': { MALLOC_ARENA_MAX: '2' },
  'a fixed mmap threshold': { MALLOC_MMAP_THRESHOLD_: '131072' },
  'high thresholds': { MALLOC_MMAP_THRESHOLD_: String(32 * MiB), MALLOC_TRIM_THRESHOLD_: String(128 * MiB) },
  'glibc, on huge pages': { GLIBC_TUNABLES: 'glibc.malloc.hugetlb=1' },
};

const fromDebian =
  (name: string, cures?: Subject['cures']) =>
  (folder: string): Subject => ({
    command: PROGRAMS.find((program) => program.name === name)?.setUp(folder) ?? [],
    cures,
  });

const SUBJECTS: Readonly<Record<string, (folder: string) => Subject | Promise<Subject>>> = {
  python: fromDebian('python3', {
    'PYTHONMALLOC=malloc under mimalloc': { ...MIMALLOC, PYTHONMALLOC: 'malloc' },
    'PYTHONMALLOC=malloc under jemalloc': { ...JEMALLOC, PYTHONMALLOC: 'malloc' },
  }),
  ruby: () => ({
    command: ['ruby', benchProgram('workers.rb')],
    cures: { 'an earlier GC': { RUBY_GC_MALLOC_LIMIT_MAX: String(16 * MiB), MALLOC_ARENA_MAX: '2' } },
  }),
  node: () => ({
    command: [process.execPath, benchProgram('compress.mjs')],
    cures: { 'a small young generation': { NODE_OPTIONS: '--max-semi-space-size=1' } },
  }),
  lua: fromDebian('lua5.4'),
  perl: fromDebian('perl'),
  threads: async () => ({ command: [await testProgram('arenas')] }),
  workers: async () => ({ command: [await testProgram('jobs')], forks: true }),
  jvm: jvmServer,
  postgres: postgresServer,
  redis: redisServer,
  wrk: webServer,
};

async function advice(options: TuneOptions): Promise<Recommendation & { readonly tookMs: number }> {
  const { recommendation, durationMs } = await tune(options);
  if (!recommendation) throw new Error('tune gave no recommendation');
  return { ...recommendation, tookMs: durationMs };
}

/** Runs of a few sets of variables, each beside one of the program as it is. */
class Heat {
  private readonly subject: Subject;
  private readonly ratios = new Map<Variables, Cost[]>();

  constructor(subject: Subject) {
    this.subject = subject;
  }

  async round(all: readonly Variables[], index: number): Promise<void> {
    const order = [{}, ...all];
    const costs = new Map<Variables, Cost>();
    for (const one of index % 2 ? order.toReversed() : order)
      costs.set(one, await costByHand(this.subject, one));
    const [base, ...rest] = order.map((one) => costs.get(one) as Cost) as [Cost, ...Cost[]];
    for (const [place, { time, memory, peak }] of rest.entries()) {
      const ratio = { time: time / base.time, memory: memory / base.memory, peak: peak / base.peak };
      this.ratios.set(all[place] as Variables, [...this.of(all[place] as Variables), ratio]);
    }
  }

  ratioOf(one: Variables, figure: keyof Cost): number {
    return geometricMean(this.of(one).map((ratio) => ratio[figure])) || 1;
  }

  describe(one: Variables): string {
    const on = (figure: keyof Cost): string =>
      withMargin(summarizeRatios(this.of(one).map((ratio) => ratio[figure])) ?? { median: 1 });
    return `time ${on('time')}, memory ${on('memory')}`;
  }

  /** The shares of time and of memory that it saves, added. */
  gainOf(one: Variables): number {
    return 2 - this.ratioOf(one, 'time') - this.ratioOf(one, 'memory');
  }

  /** The best of a dozen cures that do nothing still seems to gain. */
  provesGain(one: Variables): boolean {
    const both = summarizeRatios(this.of(one).map(({ time, memory }) => time * memory));
    return (both?.interval?.high ?? 1) < 1;
  }

  worstOf(one: Variables): number {
    return Math.max(...(['time', 'memory', 'peak'] as const).map((figure) => this.ratioOf(one, figure)));
  }

  /** Those that do no harm, the best first. */
  best(all: readonly Variables[], mostTime = TARGET.mostLoss): Variables[] {
    const memoryOf = (one: Variables): number =>
      Math.max(this.ratioOf(one, 'memory'), this.ratioOf(one, 'peak'));
    return all
      .filter((one) => this.ratioOf(one, 'time') <= mostTime && memoryOf(one) <= TARGET.mostLoss)
      .sort((a, b) => this.gainOf(b) - this.gainOf(a));
  }

  private of(one: Variables): Cost[] {
    return this.ratios.get(one) ?? [];
  }
}

async function bestByHand(subject: Subject, cures: readonly Variables[]): Promise<Variables[]> {
  const heat = new Heat(subject);
  await heat.round(cures, 0);
  const kept = heat.best(cures, HEATS.lenience ** 2).slice(0, HEATS.kept);
  for (let round = 1; round <= HEATS.rounds && kept.length > HEATS.finalists; round++)
    await heat.round(kept, round);
  return heat.best(kept, HEATS.lenience).slice(0, HEATS.finalists);
}

async function againstHand(name: string, subject: Subject): Promise<[Reading, Reading]> {
  const found = await advice({ command: subject.command, server: subject.server });
  const cures = Object.entries({ ...USUAL_CURES, ...subject.cures });
  // A pick that is one of the usual cures is measured once, or it would be set against its own noise.
  const pick = cures.find(([, one]) => isDeepStrictEqual(one, found.environment))?.[1] ?? found.environment;
  const rivals = await bestByHand(
    subject,
    cures.map(([, variables]) => variables),
  );
  const final = new Heat(subject);
  const entrants = [...new Set([...(found.change ? [pick] : []), ...rivals])];
  const endMs = performance.now() + FINAL.ms;
  const isDue = (round: number): boolean =>
    round < FINAL.fewestRounds || (round < FINAL.mostRounds && performance.now() < endMs);
  for (let round = 0; entrants.length > 0 && isDue(round); round++) await final.round(entrants, round);

  const [best] = final.best(rivals).filter((one) => final.gainOf(one) >= LEAST_GAIN && final.provesGain(one));
  const share = best ? final.gainOf(pick) / final.gainOf(best) : 1;
  return [
    {
      what: `${name}: ${found.change ? found.candidate : found.outcome} after ${formatDuration(found.tookMs)}`,
      measured: found.change
        ? `${final.describe(pick)}, peak ${formatRatio(final.ratioOf(pick, 'peak'))}`
        : 'no change',
      target: `at most ${TARGET.mostLoss}×`,
      met: final.worstOf(pick) <= TARGET.mostLoss,
    },
    {
      what: `  the best by hand, ${cures.find(([, one]) => one === best)?.[0] ?? 'none'}`,
      measured: best
        ? `${final.describe(best)}; the pick has ${percent(share)} of its gain`
        : 'nothing to gain',
      met: share >= TARGET.shareOfGain,
    },
  ];
}

/** It takes some 45 minutes. HEAPBENCH_TUNE_ONLY names the subjects to keep to, with commas between. */
export const tunePicks: Bench = {
  name: 'tune',
  async *run() {
    const only = process.env.HEAPBENCH_TUNE_ONLY?.split(',');
    const subjects = Object.entries(SUBJECTS).filter(([name]) => only?.includes(name) ?? true);
    let near = 0;
    for (const [name, setUp] of subjects) {
      const [harm, { met, ...gain }] = await withScratchFolder(
        async (folder) => againstHand(name, await setUp(folder)),
        tmpdir(),
      );
      near += Number(met);
      yield* [harm, gain];
    }
    yield {
      what: `picks with ${percent(TARGET.shareOfGain)} of the best gain by hand`,
      measured: `${near} of ${subjects.length}`,
      target: percent(TARGET.shareOfSubjects),
      met: subjects.length > 0 && near >= TARGET.shareOfSubjects * subjects.length,
    };
  },
};

/** The loop is short, and so is the budget, which holds some hundreds of its runs. */
export const tuneRestraint: Bench = {
  name: 'tune-restraint',
  async *run() {
    const command = ['sh', '-c', 'i=0; while [ $i -lt 6000 ]; do i=$((i + 1)); done'];
    let changes = 0;
    for (let seed = 1; seed <= TARGET.nullRuns; seed++)
      changes += Number((await advice({ command, seed, timeMs: 5000 })).change);
    yield {
      what: "changes advised for a loop that doesn't allocate",
      measured: `${changes} in ${TARGET.nullRuns}`,
      target: `at most ${TARGET.nullChanges}`,
      met: changes <= TARGET.nullChanges,
    };
  },
};

export const tuneIdle: Bench = {
  name: 'tune-idle',
  async *run() {
    const { candidate, ratios } = await withScratchFolder(async (folder) =>
      advice({ ...(await burstyServer(folder, 96, 3000)), goal: 'memory' }),
    );
    const share = ratios.idleRss?.median ?? 1;
    yield {
      what: `idle RSS after bursts of 96 MiB, under ${candidate}`,
      measured: `${formatRatio(share)} glibc's`,
      target: `at most ${TARGET.idleShare}×`,
      met: share <= TARGET.idleShare,
    };
  },
};
