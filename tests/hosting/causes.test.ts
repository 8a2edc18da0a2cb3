import { expect, test } from 'vitest';
import { withCauses } from '../../src/driver/results/causes.ts';
import { heapbench } from '../support/cli.ts';
import { bumpAllocator, folderWith, runForJson } from '../support/run.ts';
import { failuresIn } from './support.ts';

const frame = (name, line) => ({ function: name, file: 'mm.c', line });
const causesOf = (...failures) =>
  withCauses(failures.map((failure) => ({ allocator: 'mine', status: 'fail', failure }))).map(
    ({ cause }) => cause,
  );

test('what follows from a damaged heap has its cause, and what cannot has its own', () => {
  const [overlap, crash, late, dirty, ofNull] = causesOf(
    { rule: 'overlap', calls: 9 },
    { rule: 'SIGSEGV', frames: [frame('merge', 9)], uses: ['realloc'] },
    { rule: 'misaligned', calls: 5000 },
    { rule: 'not-zero', uses: ['calloc'] },
    { rule: 'SIGSEGV', frames: [frame('mm_free', 3)], clause: 'free-null' },
  );
  expect([crash, late]).toEqual([overlap, overlap]);
  expect(new Set([overlap, dirty, ofNull]).size).toBe(3);
});

test("damage that needs realloc doesn't explain a crash without it", () => {
  expect(
    new Set(causesOf({ rule: 'overlap', uses: ['realloc'] }, { rule: 'SIGSEGV', call: 'free', uses: [] }))
      .size,
  ).toBe(2);
});

test('one line is one cause, whoever called it', () => {
  const [first, second] = ['free', 'malloc'].map((caller) => ({
    rule: 'SIGSEGV',
    frames: [frame('unlink', 9), frame(caller, 1)],
  }));
  expect(new Set(causesOf(first, second)).size).toBe(1);
});

test.each([
  [8, true],
  [4, false],
])('blocks that are %i bytes off are offered :align=8 only if it would help', async (offset, helps) => {
  const text = bumpAllocator('')
    .replace('return block', `return (char *)block + ${offset}`)
    .replace('size + 16', 'size + 32');
  const { stdout } = await heapbench(['run', '-a', './a.c', '-c', 'default-alignment', '-c', 'every-size'], {
    cwd: folderWith({ 'a.c': text }),
  });
  expect(stdout).toContain('1 failure, in 2 cases');
  expect(stdout.includes(':align=8')).toBe(helps);
});

test("Debian's mimalloc has one defect, and the last line says that it was not asked for", async () => {
  const { report, stderr } = await runForJson(['-c', '*-every-alignment', '-c', 'aligned-churn']);
  const failures = failuresIn(report);
  expect(failures.length).toBeGreaterThan(2);
  expect([...new Set(failures.map(({ allocator, cause }) => `${allocator}: ${cause}`))]).toEqual([
    'mimalloc: alignment ignored',
  ]);
  expect(stderr.trimEnd().split('\n').at(-1)).toMatch(
    /^Exit code 1 is for mimalloc, installed here and not named by you/,
  );
});
