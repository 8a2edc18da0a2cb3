import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { readTrace } from '../../src/trace/read.ts';
import { Kind } from '../../src/trace/trace.ts';
import { heapbench, scratch } from '../support/cli.ts';

const built = mkdtempSync(join(tmpdir(), 'heapbench programs-'));
afterAll(() => rmSync(built, { recursive: true }));

/** Compiles files of programs/ and gives the result's path. A name that ends in `-musl` is linked with musl. */
export function build(name, ...args) {
  const compiler = args.some((arg) => arg.endsWith('.cc'))
    ? ['c++', '-std=c++17', '-fsized-deallocation']
    : [name.endsWith('-musl') ? 'musl-gcc' : 'cc'];
  const path = join(built, name);
  execFileSync(compiler[0], [...compiler.slice(1), '-O2', '-fno-builtin', '-pthread', ...args, '-o', path], {
    cwd: join(import.meta.dirname, 'programs'),
  });
  return path;
}

export async function record(command, { flags = [], cwd = scratch(), ...options } = {}) {
  const result = await heapbench(['record', '-o', 'my app.hbt', ...flags, '--', ...command], {
    cwd,
    ...options,
  });
  return { ...result, cwd, trace: () => readTrace(join(cwd, 'my app.hbt')) };
}

const KIND_NAMES = Object.keys(Kind);

/** The calls as text, such as `aligned 1005 @64`. */
export function callsOf({ events }) {
  return Array.from(events.kind, (kind, i) => {
    const alignment = kind === Kind.aligned ? ` @${2 ** events.alignmentLog2[i]}` : '';
    return `${KIND_NAMES[kind]} ${events.size[i]}${alignment}`;
  });
}

export const countOf = (trace, call) => callsOf(trace).filter((other) => other === call).length;

/** What the scene `every-call` of programs/scenes.c does. */
export const EVERY_CALL = [
  ...['malloc 1001', 'realloc 100002', 'realloc 1003', 'free 1003', 'calloc 1004', 'free 1004'],
  ...['aligned 1005 @64', 'free 1005', 'aligned 1024 @256', 'free 1024', 'aligned 1007 @512', 'free 1007'],
  ...['malloc 1008', 'free 1008'],
];
