/** Writes a failing script as a C program that needs nothing of heapbench's runner. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { LoadedAllocator } from '../driver/allocator.ts';
import { needsOfScript } from '../driver/cases/needs.ts';
import { encode, takesTurns } from '../driver/search/encode.ts';
import { allowedGrowth, type FailingScript, pluginFor } from '../driver/search/play.ts';
import { has, hasRefusal, isCall, type Script } from '../driver/search/script.ts';
import { GROWTH } from '../runner/failures/growth.ts';
import { FUNCTIONS, type FunctionName } from '../schema/functions.ts';
import { packageRoot } from '../support/paths.ts';
import { printable } from '../support/text.ts';
import type { Tape } from '../tape/format.ts';
import { type Linkage, linkageOf } from './linkage.ts';
import { statementsOf } from './statements.ts';

export interface CProgram extends Pick<Linkage, 'build' | 'run'> {
  readonly source: string;
}

/** A race needs many chances. Long scripts get fewer, so that a sound allocator is through in seconds. */
const RACE = { rounds: 1000, calls: 1_000_000 };
const HANG_SECONDS = 3;
/** In the order that the runner prefers them. */
const ALIGNED_FUNCTIONS = ['memalign', 'posix_memalign', 'aligned_alloc'] as const;
const KEPT_ROUNDS = 4096;
const SPARSE_BYTES = 2048;

/** A thread costs about as much as a hundred calls. */
const leakRounds = ({ calls, streams }: Tape): number =>
  Math.ceil(Math.max(64, 2 ** 21 / (calls + 100 * (streams.length - 1))));

/** Pasted whole, so without the lines that tie it to other files. */
const part = (path: string): string =>
  readFileSync(join(packageRoot, 'src', path), 'utf8').replace(/^#(pragma once|include ".*")\n/gm, '');
const definition = (head: string, body: readonly string[]): string =>
  [`${head} {`, ...body.map((line) => `    ${line}`), '}', ''].join('\n');
const when = (condition: unknown, ...lines: string[]): string[] => (condition ? lines : []);

function functionsFor(script: Script, { traits: { functions } }: LoadedAllocator): FunctionName[] {
  const needs = needsOfScript(script);
  const usualAligned = needs.includes('aligned') && ALIGNED_FUNCTIONS.find((name) => functions.has(name));
  const always = [
    'malloc',
    'free',
    'validate_heap',
    usualAligned,
    !has(script, 'unmeasured') && 'usable_size',
  ];
  return FUNCTIONS.filter((name) => functions.has(name) && (always.includes(name) || needs.includes(name)));
}

export async function programOf(
  allocator: LoadedAllocator,
  { script, failure }: FailingScript,
  stem: string,
): Promise<CProgram> {
  const { traits } = allocator;
  const plugin = pluginFor(allocator.plugin, script);
  const { tape } = encode(script);
  const threads = tape.streams.length;
  const functions = functionsFor(script, allocator);
  const { declarations, start, build, run } = await linkageOf({ plugin, traits }, functions, stem);
  const { bodies, cleanup, holds, declarations: operators } = statementsOf(script, tape);
  const [mainCalls = [], ...others] = bodies;
  const [isLeak, inTurns] = [failure.rule === GROWTH, takesTurns(script)];
  const isTogether = threads > 1 && !inTurns;
  const watchesSystem = failure.rule === 'stray-unmap' || hasRefusal(script) || has(script, 'pause');

  const calls = [
    ...when(failure.rule === 'hang', `alarm(${HANG_SECONDS}); /* ends the hang */`, ''),
    ...when(isTogether, 'for (int thread = 0; thread < THREADS; thread++) pass_point(thread, 0);'),
    ...mainCalls,
    '',
    ...when(functions.includes('validate_heap'), 'REQUIRE(VALIDATE_HEAP(), "validate_heap returned false");'),
    ...when(!has(script, 'kept'), ...cleanup),
  ];
  const rounds = Math.min(RACE.rounds, Math.ceil(RACE.calls / tape.calls));
  const play = isLeak
    ? 'repeat_and_watch(make_calls);'
    : holds > 0
      ? 'try_each_place(make_calls);'
      : isTogether
        ? `for (int round = 0; round < ${rounds}; round++) make_calls(); /* a race may need many chances */`
        : 'make_calls();';
  const comment = [
    `heapbench found this in ${plugin.name}:`,
    `  ${failure.message}.`,
    '',
    'The calls are in make_calls(), at the end, and are all correct. Each block is filled when it is allocated and',
    'checked when it is freed. With a sound allocator, the program prints "passed" and exits 0.',
    '',
    'Build and run it from this folder:',
    ...[...build, run].map((command) => `  $ ${command}`),
  ];
  const source = [
    ...comment.map((line) => `// ${printable(line)}`),
    '',
    ...when(inTurns || watchesSystem, '#ifndef _GNU_SOURCE', '#define _GNU_SOURCE', '#endif'),
    ...[...when(threads > 1, 'pthread', 'sched'), 'stdint', 'stdio', 'unistd'].map(
      (header) => `#include <${header}.h>`,
    ),
    '',
    '/* The allocator. */',
    ...declarations,
    ...operators,
    `#define ALIGNMENT ${Math.max(traits.alignment, traits.features.minAlignment)}`,
    `#define CLAIMED_ALIGNMENT ${traits.features.minAlignment}`,
    '',
    // The last is for the child of a fork.
    `#define BLOCKS ${script.filter(isCall).reduce((most, { block }) => Math.max(most, block), 0) + 2}`,
    `#define CHECKED_BYTES ${isLeak ? 64 : has(script, 'sparse') ? SPARSE_BYTES : 'SIZE_MAX'}`,
    ...when(threads > 1, `#define THREADS ${threads}`),
    ...when(isTogether, '#define TOGETHER'),
    '',
    part('fuzz/c/require.h'),
    ...when(
      watchesSystem,
      ...['runner/companions/surroundings.h', 'runner/companions/surroundings.c', 'fuzz/c/events.h'].map(
        part,
      ),
    ),
    ...when(inTurns, part('runner/c/turns.h')),
    ...when(holds > 0, `#define HOLDS ${holds}`, part('fuzz/c/holds.h')),
    ...when(
      has(script, 'varied'),
      part('runner/c/varied_size.h'),
      'static uint64_t size_round;',
      '#define SIZE(size) varied_size(size, size_round)',
    ),
    part('fuzz/c/checks.h'),
    ...when(has(script, 'fork'), part('fuzz/c/fork.h')),
    ...when(
      isLeak,
      `#define MOST_ROUNDS ${has(script, 'kept') ? KEPT_ROUNDS : leakRounds(tape)}`,
      `#define ALLOWED_BYTES ${allowedGrowth(script)}L /* for each round */`,
      part('fuzz/c/growth.h'),
    ),
    ...when(threads > 1, part('fuzz/c/threads.h')),
    ...others.map((body, i) =>
      definition(`static void *thread_${i + 1}(void *unused)`, [
        ...body,
        ...when(holds > 0, 'enter_call(); /* its exit */'),
        'return unused;',
      ]),
    ),
    "/* The first argument is the block's number. */",
    definition('static void make_calls(void)', calls),
    definition('int main(void)', [
      ...when(watchesSystem, 'watch_system_calls();'),
      ...start,
      play,
      'fputs("passed\\n", stderr);',
      'return 0;',
    ]),
  ];
  return { source: source.join('\n').replace(/ +$/gm, ''), build, run };
}
