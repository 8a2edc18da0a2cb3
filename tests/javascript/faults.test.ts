import { describe, expect, it, onTestFinished } from 'vitest';
import { checkTape } from '../../src/driver/passes/check.ts';
import { outcomeOf } from '../../src/driver/results/outcome.ts';
import { Session } from '../../src/driver/session.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { TapeFile } from '../../src/runner/protocol/tape-file.ts';
import { describeNote } from '../../src/schema/sentences.ts';
import { MiB } from '../../src/support/units.ts';
import { buildTape } from '../../src/tape/builder.ts';
import { runForJson } from '../support/run.ts';
import { bumpWith } from './support.ts';

const threeBlocks = (main) => [24, 100, 50].map((size) => main.malloc(size));
/** The third call does `what` instead. */
const third = (what) => `malloc(size) { if (++calls !== 3) return bump(size); ${what} }`;

async function check(members, { script = threeBlocks, setUp = '', ...settings } = {}) {
  const tapeFile = new TapeFile(buildTape(script));
  onTestFinished(() => tapeFile.close());
  const plugin = await resolvePlugin(bumpWith(members, setUp));
  return checkTape(plugin, tapeFile, new Session(settings), { budgetMs: 60_000 }).then(
    ({ printed }) => ({ status: 'pass', message: printed && describeNote(printed) }),
    (error) => ({ status: outcomeOf(error).status, message: error.message }),
  );
}

describe('each fault is a result that names its call', () => {
  it.each([
    ['throw new Error("full")', 'crash', 'threw Error: full (mine.ts:7) in malloc(50) at call 3'],
    ['process.exit(3)', 'crash', 'called process.exit(3) in malloc(50) at call 3'],
    ['return 1.5', 'fail', 'returned 1.5, which is no offset, in malloc(50) at call 3'],
    ['return -1', 'fail', 'returned -1, which is no offset (if that means no room, set nullOffset: -1), in'],
    [
      'return 2 ** 30 - 48',
      'fail',
      'a block that runs past the end of its 1073741824 B memory, in malloc(50)',
    ],
    ['return 132', 'fail', 'malloc(50) at call 3 returned offset 132, which is not aligned to 8 bytes'],
    ['return 120', 'fail', 'its 50 usable bytes overlap the live 100 B block at offset 24'],
    ['return 0', 'fail', 'overlap the live 24 B block at offset 0; if 0 means no room, set nullOffset: 0'],
    ['bytes[29] ^= 1; return bump(size)', 'fail', 'a live block at offset 24 was overwritten: byte 5 is'],
    ['return null', 'fail', 'malloc(50) at call 3 returned NULL with 124 B live, though'],
    ['console.log("hi", size); return bump(size)', 'pass', 'printed 6 B, ending "hi 50"'],
  ])('%s', async (what, status, message) => {
    expect(await check(third(what))).toEqual({ status, message: expect.stringContaining(message) });
  });

  it.each([
    ['calloc: () => (bytes[7] = 1, 0)', (main) => main.calloc(64), 'not zeroed: byte 7 is 0x01'],
    [
      'realloc: (_, size) => bump(size)',
      (main) => main.realloc(main.malloc(9), 99),
      "without the block's contents",
    ],
    ['usableSize: () => 8', threeBlocks, 'whose usableSize is only 8'],
    ['validate: () => false', threeBlocks, 'validate returned false'],
    ['nullOffset: 0', threeBlocks, 'malloc(24) at call 1 returned NULL'],
  ])('%s', async (members, script, message) => {
    expect(await check(members, { script })).toEqual({
      status: 'fail',
      message: expect.stringContaining(message),
    });
  });

  it('an endless loop', async () => {
    expect(await check(third('for (;;);'), { timeoutMs: 1000 })).toEqual({
      status: 'timeout',
      message: 'made no progress for 1 s in malloc(50) at call 3',
    });
  });

  it('a memory hog', async () => {
    const hog = third('for (const kept = []; ; ) kept.push(new Uint8Array(1e6).fill(1));');
    expect(await check(hog, { maxMemoryBytes: 100 * MiB })).toEqual({
      status: 'fail',
      message: 'went over the memory cap of 100 MiB (--max-memory) in malloc(50) at call 3',
    });
  });

  it('costs only its own result, in a probe too', async () => {
    const path = bumpWith('malloc(size) { if (size === 1000) throw "odd"; return bump(size); }');
    const cases = ['basics', 'free-null', 'double-free-small'].flatMap((id) => ['-c', id]);
    const { code, report } = await runForJson(['-a', path, ...cases]);
    expect(code).toBe(1);
    expect(Object.fromEntries(report.results.map((result) => [result.case, result]))).toMatchObject({
      basics: { status: 'crash', message: "threw 'odd' in malloc(1000)" },
      'free-null': { status: 'pass' },
      'double-free-small': { status: 'skip', message: 'it is JavaScript, which has no raw pointers' },
    });
  });
});

describe('each kind of memory', () => {
  const growing = (main) => [24, 100_000, 300_000].map((size) => main.malloc(size));
  it.each([
    ['shared', 'const own = new SharedArrayBuffer(2 ** 20);', ''],
    ['a view', 'const own = new Uint8Array(new ArrayBuffer(2 ** 20), 4096);', ''],
    ['resizable', 'const own = new ArrayBuffer(0, { maxByteLength: 2 ** 20 });', 'own.resize(top + size);'],
    ['WebAssembly', 'const own = new WebAssembly.Memory({ initial: 0 });', 'own.grow(5);'],
    [
      'replaced as it grows',
      'let own = new Uint8Array(0);',
      'const old = own; own = new Uint8Array(top + size); own.set(old); old.fill(0);',
    ],
    ['untouchable', 'const own = { byteLength: 2 ** 33 };', 'top += 2 ** 31;'],
  ])('%s', async (_, setUp, grow) => {
    const members = `get memory() { return own; }, malloc(size) { ${grow} return bump(size); }`;
    expect(await check(members, { script: growing, setUp })).toEqual({ status: 'pass' });
  });

  it('is checked for overlap to the byte, even if it cannot be touched', async () => {
    const script = (main) => [21, 100].map((size) => main.malloc(size));
    const members = (second) =>
      `memory: { byteLength: 999 }, alignment: 1, malloc: () => calls++ && ${second}`;
    expect((await check(members(21), { script })).status).toBe('pass');
    expect((await check(members(20), { script })).message).toMatch(/returned offset 20, .* overlap/);
  });

  it('is checked for bounds, even if it cannot be touched', async () => {
    expect((await check('memory: { byteLength: 177 }')).message).toMatch(/past the end of its 177 B memory/);
  });
});
