import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readListing } from '../../src/native/listing.ts';
import { runTool } from '../../src/support/processes.ts';
import { has } from '../readings/support.ts';
import { fixture, scratch } from '../support/cli.ts';

it.each([['', 'cc'], ...(has('aarch64-linux-gnu-gcc') ? [['aarch64-linux-gnu-', 'gcc']] : [])])(
  'finds calls, atomics, sites and constants in the listing of %sobjdump',
  async (prefix, compiler) => {
    const library = join(scratch(), 'races.so');
    await runTool([prefix + compiler, '-O2', '-shared', '-fPIC', fixture('fuzz/races.c'), '-o', library]);
    const instructions = readListing(
      (await runTool([`${prefix}objdump`, '-d', '-w', '--no-show-raw-insn', library])).stdout,
    );
    const addresses = new Set(instructions.map(({ address }) => address));
    const direct = instructions.filter(({ target, importName }) => target !== undefined && !importName);
    expect(direct.length).toBeGreaterThan(50);
    expect(direct.filter(({ target }) => !addresses.has(target))).toEqual([]);
    expect(instructions.map(({ label }) => label)).toContain('races_malloc');
    expect(instructions.map(({ importName }) => importName)).toContain('mmap');
    expect(instructions.map(({ constant }) => constant)).toContain(1024);
    expect(instructions.filter(({ isAtomic, isSite }) => isAtomic && isSite).length).toBeGreaterThan(5);
  },
);
