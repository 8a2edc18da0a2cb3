import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { inspect } from '../../src/driver/allocator.ts';
import { describeScript } from '../../src/driver/search/describe.ts';
import { encode } from '../../src/driver/search/encode.ts';
import { statusOf } from '../../src/driver/search/findings.ts';
import { generateScript } from '../../src/driver/search/generate.ts';
import { playScript } from '../../src/driver/search/play.ts';
import { countCalls, isCall, isThreaded, mend, recordScript } from '../../src/driver/search/script.ts';
import { search } from '../../src/driver/search/search.ts';
import { varyScript } from '../../src/driver/search/vary.ts';
import { Session } from '../../src/driver/session.ts';
import { shrink } from '../../src/fuzz/shrink.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { stepSchema } from '../../src/schema/script.ts';
import { Random } from '../../src/support/random.ts';
import { CALL_KINDS } from '../../src/tape/format.ts';
import { zooPlugin } from '../fixtures/zoo/defects.ts';
import { CLASSES } from './support.ts';

const options = { settings: {}, timeMs: 100_000 };
const load = async (plugin) => inspect(await plugin, new Session());
const classes = async (bug) => ({ ...(await resolvePlugin(CLASSES)), environment: { CLASSES_BUG: bug } });

const failing = async (plugin, build, settings = {}) =>
  (await playScript(plugin, recordScript(build), new Session(settings))).found;
const isFailing = (found) => statusOf(found) !== 'warn';
const subjectOf = ({ traits }) => ({
  traits,
  isNative: true,
  hasOperators: true,
  widestAlignment: 4096,
  constants: [16, 1024],
});
const draw = (allocator, seed = 1) =>
  Array.from({ length: 64 }, (_, i) =>
    generateScript(new Random(seed, `${i}`), subjectOf(allocator), {
      mostSteps: 500,
      hasThreads: i % 2 === 1,
    }),
  );

describe('scripts', () => {
  it('mends any steps into a correct program, and leaves a correct one alone', () => {
    const thread = fc.nat(3);
    const call = fc
      .record({
        kind: fc.constantFrom(...CALL_KINDS),
        thread,
        block: fc.nat(5),
        size: fc.nat(99),
        via: fc.constantFrom(undefined, 'new', 'aligned_alloc'),
      })
      .map((drawn) => ({ ...drawn, alignment: drawn.kind === 'aligned' ? 64 : 0 }));
    const other = fc.record({ kind: fc.constantFrom('end', 'resume', 'together'), thread, site: fc.nat(9) });
    fc.assert(
      fc.property(fc.array(fc.oneof(call, other), { size: 'medium' }), (steps) => {
        const script = mend(steps);
        expect(encode(script).tape.calls).toBe(countCalls(script));
        expect(mend(script)).toEqual(script);
      }),
      { seed: 1 },
    );
  });

  it('draws the same workloads from a seed, using all that the allocator has and no more', async () => {
    const kinds = (scripts) =>
      [
        ...new Set(
          scripts
            .flat()
            .filter(isCall)
            .map(({ kind }) => kind),
        ),
      ].sort();
    const full = await load(zooPlugin());
    expect(draw(full)).toEqual(draw(full));
    expect(draw(full, 2)[0]).not.toEqual(draw(full)[0]);
    expect(kinds(draw(full))).toEqual([...CALL_KINDS].sort());
    expect(draw(full).filter(isThreaded).length).toBeGreaterThan(20);
    const minimal = await load(resolvePlugin(`${CLASSES}:define=ARENA_BYTES=2000+MINIMAL`));
    expect(kinds(draw(minimal))).toEqual(['free', 'malloc']);
  });

  it('varies a script into others that can be played and saved', async () => {
    const allocator = await load(zooPlugin());
    const corpus = draw(allocator);
    for (const [index, parent] of corpus.entries()) {
      const script = varyScript(new Random(index), subjectOf(allocator), parent, corpus, {
        hasThreads: true,
        mostSteps: 2000,
      });
      expect(mend(script)).toEqual(script);
      expect(JSON.stringify(script.map((step) => stepSchema.parse(step))).length).toBe(
        JSON.stringify(script).length,
      );
    }
  });
});

describe('searching and shrinking', () => {
  it.each(['gap-at-small-limit', 'free-marks-neighbour', 'calloc-clears-words', 'grow-takes-live-neighbour'])(
    'finds %s, and needs ten calls at most',
    async (defect) => {
      const allocator = await load(zooPlugin(defect));
      const [found] = (
        await search(allocator, new Session(), { timeMs: 100_000, isEnough: isFailing })
      ).found.filter(isFailing);
      const shrunk = await shrink(allocator.plugin, found, options);
      expect(countCalls(shrunk.script)).toBeLessThanOrEqual(10);
      expect(shrunk).toMatchObject({
        failure: { rule: found.failure.rule },
        repeats: { failed: 5, runs: 5 },
      });
    },
  );

  it('accuses the sound zoo of nothing', async () => {
    const { found, calls } = await search(await load(zooPlugin()), new Session(), { timeMs: 2000 });
    expect(found.filter(isFailing)).toEqual([]);
    expect(calls).toBeGreaterThan(0);
  });

  it('shrinks a hang, and makes its calls and sizes plain', async () => {
    const plugin = await classes('hang');
    const settings = { timeoutMs: 500 };
    const build = (main) => [main.malloc(9000), main.free(main.calloc(201)), main.malloc(201)];
    const { script, failure } = await shrink(plugin, await failing(plugin, build, settings), {
      ...options,
      settings,
    });
    expect(describeScript(script)).toEqual(['p0 = malloc(128)', 'free(p0)', 'p1 = malloc(128)']);
    expect(failure.message).toContain('no progress for 0.5 s');
  });

  it('merges threads, but keeps one that the failure needs', async () => {
    const plugin = await zooPlugin('free-assumes-cache');
    const found = await failing(plugin, (main) => {
      const threads = [main, main.spawn(), main.spawn(), main.spawn()];
      const blocks = threads.map((thread) => thread.malloc(64));
      main.spawn().free(blocks[2]);
    });
    const { script } = await shrink(plugin, found, options);
    expect(describeScript(script)).toEqual([
      'thread 1 starts',
      'thread 1: p0 = malloc(16)',
      'thread 0: free(p0)',
      'thread 1 ends',
    ]);
  });

  it('keeps a failing script when time runs out', async () => {
    const plugin = await classes('crash');
    const found = await failing(plugin, (main) =>
      [200, 50, 200, 70].map((size) => main.free(main.malloc(size))),
    );
    const shrunk = await shrink(plugin, found, { ...options, timeMs: -1 });
    expect(shrunk).toMatchObject({
      finished: false,
      repeats: { failed: 5 },
      script: found.script.slice(0, 5),
    });
  });
});
