import { expect, test } from 'vitest';
import { inLikelyOrder } from '../../src/tune/likelihood.ts';
import { heapbench, scratch } from '../support/cli.ts';
import { readJson } from '../support/run.ts';
import { buildKnown } from './scenes.ts';

async function tuned(scene, isServer) {
  const [cwd, path] = [scratch(), await buildKnown('known.c')];
  const server = isServer ? ['--load', `"${path}" ask s 300`, '--', path, scene, 's'] : ['--', path, scene];
  const flags = ['--goal', 'memory', '--time', '60', '-a', 'system', '--no-save', '--json', 'out.json'];
  const { stdout, stderr } = await heapbench(['tune', ...flags, ...server], { cwd });
  return { said: stdout.replace(/\s+/g, ' '), stderr, ...readJson(`${cwd}/out.json`).recommendation };
}

test('tune says first that a server leaks, and where', async () => {
  const { said, stderr, memory } = await tuned('leak', true);
  expect(memory.diagnosis).toBe('growing');
  expect(stderr).toMatch(/log_request \(known\.c:\d+\) adds .* No allocator cures that/);
  expect(said).toMatch(/It seems to leak, which no allocator cures\. (Use|Keep|Inconclusive).*log_request/);
  expect(said).not.toContain('still climbing');
});

test('tune says first that most of the memory is not from malloc', async () => {
  expect((await tuned('mapping', false)).said).toContain('Most of its memory never passes through malloc');
});

test('the diagnosis orders the candidates', () => {
  const giveBack = { name: 'give-back', aim: 'memory' };
  const own = { isBaseline: true, name: 'glibc', presets: [giveBack] };
  const options = [
    { allocator: own, presets: [giveBack] },
    { allocator: { name: 'jemalloc', presets: [] }, presets: [] },
  ];
  const firstFor = (part) => {
    const peak = {
      totalBytes: 100,
      overheadBytes: 0,
      pinnedBytes: 0,
      retainedBytes: 0,
      otherBytes: 0,
      [part]: 80,
    };
    return inLikelyOrder(options, new Set(), { goal: 'memory', memory: { peak } })[0].allocator.name;
  };
  expect(['retainedBytes', 'pinnedBytes'].map(firstFor)).toEqual(['glibc', 'jemalloc']);
});
